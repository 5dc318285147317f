//! The code that says what script type a Rust type has.

use proc_macro2::{Group, Ident, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;

use crate::model::{Case, Field, Item};

pub fn describe(item: &Item) -> TokenStream {
    let (name, documentation, is_enum) = (&item.label.name, &item.label.documentation, item.is_enum);
    let (parameters, names) = (item.parameters(), item.parameters().map(|param| param.unraw().to_string()));
    let (stand_ins, cases) = (stand_ins(item), item.cases.iter().map(|it| case(item, it)));
    let heading = item.heading(quote!(Describe), quote!(Describe), quote!());
    let is_option = item.only_field().map(
        |Field { ty, .. }| quote_spanned!(ty.span()=> const IS_SCRIPT_OPTION: bool = <#ty as __gradvm::Describe>::IS_SCRIPT_OPTION;),
    );
    quote! {
        static __DERIVED: __gradvm::Derived =
            __gradvm::Derived::new(#name, #documentation, &[#(#names),*], #is_enum, __cases);

        fn __cases() -> ::std::vec::Vec<__gradvm::Case> {
            #stand_ins
            ::std::vec![#(#cases),*]
        }

        #heading {
            #is_option

            #[inline]
            fn describe() -> __gradvm::Type {
                __DERIVED.at(::std::vec![#(<#parameters as __gradvm::Describe>::describe()),*])
            }
        }
    }
}

/// One declaration serves all the instances of a generic type. So its fields are described outside the implementation,
/// where each parameter means a type that scripts know by that parameter's name.
fn stand_ins(item: &Item) -> TokenStream {
    let types = item.input.generics.type_params().enumerate().map(|(index, syn::TypeParam { ident, .. })| {
        let (marker, name) = (format_ident!("__Name{index}"), ident.unraw().to_string());
        quote! {
            #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
            struct #marker;
            impl __gradvm::Named for #marker {
                const NAME: &'static str = #name;
            }
            type #ident = __gradvm::Parameter<#marker>;
        }
    });
    let constants = item.input.generics.const_params();
    let constants = constants.map(|syn::ConstParam { ident, ty, .. }| quote!(const #ident: #ty = 0u8 as #ty;));
    quote!(#(#types)* #(#constants)*)
}

fn case(item: &Item, Case { label, has_names, fields, .. }: &Case) -> TokenStream {
    let fields = fields.iter().map(|Field { label, ty, .. }| {
        let (name, documentation, outside) = (&label.name, &label.documentation, outside(ty.to_token_stream(), item));
        let ty = quote_spanned!(ty.span()=> <#outside as __gradvm::Describe>::describe());
        quote!(__gradvm::Field { name: #name, documentation: #documentation, ty: #ty })
    });
    let (name, documentation) = (&label.name, &label.documentation);
    quote! {
        __gradvm::Case { name: #name, documentation: #documentation, has_names: #has_names, fields: ::std::vec![#(#fields),*] }
    }
}

/// A type as it is written outside the implementation, which has no `Self` and no lifetimes.
fn outside(tokens: TokenStream, item: &Item) -> TokenStream {
    let mut is_lifetime = false;
    let tokens = tokens.into_iter().map(|token| {
        let is_quote = matches!(&token, TokenTree::Punct(mark) if mark.as_char() == '\'');
        match (std::mem::replace(&mut is_lifetime, is_quote), token) {
            (true, token) => Ident::new("static", token.span()).into_token_stream(),
            (_, TokenTree::Ident(word)) if word == "Self" => outside(item.rust(), item),
            (_, TokenTree::Group(group)) => {
                let mut changed = Group::new(group.delimiter(), outside(group.stream(), item));
                changed.set_span(group.span());
                changed.into_token_stream()
            }
            (_, token) => token.into(),
        }
    });
    // Tokens go in one by one, so that a lifetime's quote stays joined to its name.
    tokens.flatten().collect()
}
