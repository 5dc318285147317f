//! The code that copies values to and from scripts. Whatever asks something of a field's type has that type's span, so
//! that the compiler's errors point at the field.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::spanned::Spanned;

use crate::model::{Case, Field, Item, mentions};

/// The names of the generated variables. They have one span, whatever macro the fields come from.
fn locals() -> [Ident; 3] {
    ["__boundary", "__ty", "__value"].map(|name| Ident::new(name, Span::call_site()))
}

/// What an error calls a field.
fn place(item: &Item, case: &Case, field: &Field) -> String {
    let owner = if item.is_enum { format!("{}.", item.label.name) } else { String::new() };
    format!("{owner}{}.{}", case.label.name, field.label.name)
}

pub fn give(item: &Item) -> TokenStream {
    let [boundary, ty, _] = locals();
    let arms = item.cases.iter().enumerate().map(|(number, case)| give_case(item, number, case));
    let [owned, borrowed] = [quote!(Give), quote!(GiveRef)].map(|name| item.heading(name, quote!(GiveRef), quote!()));
    quote! {
        #owned {
            #[inline]
            fn give(self, #boundary: &mut __gradvm::Boundary, #ty: __gradvm::TypeId) -> __gradvm::Outcome {
                __gradvm::GiveRef::give_ref(&self, #boundary, #ty)
            }
        }

        #borrowed {
            fn give_ref(&self, #boundary: &mut __gradvm::Boundary, #ty: __gradvm::TypeId) -> __gradvm::Outcome {
                #boundary.nested(|#boundary| match self { #(#arms)* })
            }
        }
    }
}

fn give_case(item: &Item, number: usize, case: &Case) -> TokenStream {
    let ([boundary, whole, _], parts, path) = (locals(), case.parts(), &case.path);
    let (members, variables) = (parts.iter().map(|field| &field.member), (0..parts.len()).map(variable));
    let copies = |whole: &Ident, number: usize| {
        let copies = parts.iter().enumerate().map(|(index, field @ Field { ty, .. })| {
            let (variable, place) = (variable(index), place(item, case, field));
            quote_spanned!(ty.span()=> #boundary.give_field::<#ty>(#variable, #whole, #number, #index, #place)?)
        });
        quote!([#(#copies),*])
    };
    let body = if let Some(Field { ty, .. }) = item.only_field() {
        let variable = variable(0);
        quote_spanned!(ty.span()=> <#ty as __gradvm::GiveRef>::give_ref(#variable, #boundary, #whole))
    } else if !item.is_enum {
        let copies = copies(&whole, 0);
        quote!(let __parts = #copies; #boundary.product(#whole, &__parts))
    } else if case.has_names {
        let record = format_ident!("__record");
        let copies = copies(&record, 0);
        quote! {
            let #record = #boundary.field_type(#whole, #number, 0);
            let __parts = #copies;
            let __parts = [#boundary.product(#record, &__parts)?];
            #boundary.variant(#whole, #number, &__parts)
        }
    } else {
        let copies = copies(&whole, number);
        quote!(let __parts = #copies; #boundary.variant(#whole, #number, &__parts))
    };
    quote!(#path { #(#members: #variables,)* .. } => { #body })
}

fn variable(index: usize) -> Ident {
    format_ident!("__field{index}")
}

/// Whether a field has a lifetime, and is not one of the types that can come from a script all the same.
fn borrows(item: &Item, field: &Field) -> bool {
    let has = |name: &Ident| mentions(field.ty.to_token_stream(), name);
    let is_named = item.input.generics.lifetimes().any(|param| has(&param.lifetime.ident));
    (is_named || has(&format_ident!("static"))) && !has(&format_ident!("Cow")) && !has(&format_ident!("Function"))
}

/// A type that borrows only goes into a script.
pub fn take(item: &Item) -> TokenStream {
    if item.cases.iter().flat_map(|case| &case.fields).any(|field| borrows(item, field)) {
        return TokenStream::new();
    }
    let [boundary, _, value] = locals();
    let skipped = item.cases.iter().flat_map(|case| &case.skipped).map(|field| field.ty);
    let skipped = skipped
        .filter(|ty| item.input.generics.type_params().any(|param| mentions(ty.to_token_stream(), &param.ident)));
    let heading = item.heading(quote!(Take), quote!(Take), quote!(#(#skipped: ::std::default::Default,)*));
    let mut cases = Vec::from_iter(item.cases.iter().map(|case| take_case(item, case)));
    let (last, numbers) = (cases.pop().into_token_stream(), 0..cases.len());
    let body = match cases.is_empty() {
        true => last,
        false => quote!(match #boundary.case(#value) { #(#numbers => #cases,)* _ => #last }),
    };
    quote! {
        #heading {
            fn take(#boundary: &mut __gradvm::Boundary, #value: __gradvm::Typed) -> __gradvm::Outcome<Self> {
                #boundary.nested(|#boundary| #body)
            }
        }
    }
}

fn take_case(item: &Item, case: &Case) -> TokenStream {
    let ([boundary, _, value], path) = (locals(), &case.path);
    let record = (item.is_enum && case.has_names).then(|| quote!(let #value = #boundary.record_in(#value)?;));
    let fields = case.parts().into_iter().enumerate().map(|(index, field @ Field { member, ty, .. })| {
        let place = place(item, case, field);
        match item.only_field() {
            Some(_) => quote_spanned!(ty.span()=> #member: <#ty as __gradvm::Take>::take(#boundary, #value)?),
            None => quote_spanned!(ty.span()=> #member: #boundary.take_field::<#ty>(#value, #index, #place)?),
        }
    });
    let skipped = case.skipped.iter();
    let skipped = skipped.map(
        |Field { member, ty, .. }| quote_spanned!(ty.span()=> #member: <#ty as ::std::default::Default>::default()),
    );
    quote!({
        #record
        ::std::result::Result::Ok(#path { #(#fields,)* #(#skipped,)* })
    })
}
