//! `#[derive(ScriptType)]`, which the crate `gradvm` exports and documents.

mod conversions;
mod definition;
mod model;
#[cfg(test)]
mod tests;

use proc_macro2::TokenStream;
use quote::quote;
use syn::DeriveInput;

use model::Item;

#[proc_macro_derive(ScriptType, attributes(script))]
pub fn script_type(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    expand(input.into()).unwrap_or_else(syn::Error::into_compile_error).into()
}

fn expand(input: TokenStream) -> syn::Result<TokenStream> {
    let input: DeriveInput = syn::parse2(input)?;
    let item = Item::read(&input)?;
    let (describe, give, take) = (definition::describe(&item), conversions::give(&item), conversions::take(&item));
    let (rust, generics) = (item.rust(), item.generics_without_defaults());
    let bounds = input.generics.where_clause.as_ref().map(|clause| &clause.predicates);
    Ok(quote! {
        const _: () = {
            use ::gradvm::__private as __gradvm;

            #describe
            #give
            #take
            ::gradvm::__pointers_to!([#(#generics),*] #rust, [#bounds]);
        };
    })
}
