//! A struct or an enum, with the names that scripts know its parts by.

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::ext::IdentExt;
use syn::{Attribute, Data, DeriveInput, Error, Expr, GenericParam, Lit, LitStr, Member, Meta, Result};

pub struct Item<'a> {
    pub input: &'a DeriveInput,
    pub label: Label,
    pub is_enum: bool,
    /// A struct has one.
    pub cases: Vec<Case<'a>>,
}

pub struct Case<'a> {
    /// `Self` or `Self::Case`.
    pub path: TokenStream,
    pub label: Label,
    pub has_names: bool,
    /// Those that scripts see, as they are declared.
    pub fields: Vec<Field<'a>>,
    pub skipped: Vec<Field<'a>>,
}

pub struct Field<'a> {
    pub member: Member,
    pub label: Label,
    pub ty: &'a syn::Type,
}

/// What the attributes of a type, a case or a field say.
#[derive(Clone)]
pub struct Label {
    /// A field without a name has its number.
    pub name: String,
    pub documentation: String,
    is_skipped: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    TypeOrCase,
    Named,
    Numbered,
}

impl<'a> Item<'a> {
    pub fn read(input: &'a DeriveInput) -> Result<Item<'a>> {
        let label = Label::read(&input.attrs, &input.ident, Role::TypeOrCase)?;
        let cases = match &input.data {
            Data::Struct(data) => vec![Case::read(quote!(Self), label.clone(), &data.fields)?],
            Data::Enum(data) if !data.variants.is_empty() => {
                let mut cases: Vec<Case> = Vec::new();
                for syn::Variant { attrs, ident, fields, .. } in &data.variants {
                    let label = Label::read(attrs, ident, Role::TypeOrCase)?;
                    label.require_new(cases.iter().map(|case| &case.label), ident)?;
                    cases.push(Case::read(quote!(Self::#ident), label, fields)?);
                }
                cases
            }
            Data::Enum(_) => return Err(Error::new_spanned(&input.ident, "an enum without cases has no script type")),
            Data::Union(data) => return Err(Error::new_spanned(data.union_token, "a union has no script type")),
        };
        Ok(Item { input, label, is_enum: matches!(input.data, Data::Enum(_)), cases })
    }

    /// The type, with its own parameters as its arguments.
    pub fn rust(&self) -> TokenStream {
        let (name, (_, arguments, _)) = (&self.input.ident, self.input.generics.split_for_impl());
        quote!(#name #arguments)
    }

    /// The type parameters that scripts see: those that a field has which is not skipped.
    pub fn parameters(&self) -> impl Iterator<Item = &Ident> {
        self.input.generics.type_params().map(|param| &param.ident).filter(|param| {
            self.cases.iter().flat_map(|case| &case.fields).any(|field| mentions(field.ty.to_token_stream(), param))
        })
    }

    pub fn generics_without_defaults(&self) -> Vec<GenericParam> {
        let mut params = Vec::from_iter(self.input.generics.params.iter().cloned());
        params.iter_mut().for_each(|param| match param {
            GenericParam::Type(param) => (param.eq_token, param.default) = (None, None),
            GenericParam::Const(param) => (param.eq_token, param.default) = (None, None),
            GenericParam::Lifetime(_) => {}
        });
        params
    }

    /// The heading of an implementation that asks `bound` of the type parameters, and has `more` predicates.
    pub fn heading(&self, name: TokenStream, bound: TokenStream, more: TokenStream) -> TokenStream {
        let (rust, generics, parameters) = (self.rust(), self.generics_without_defaults(), self.parameters());
        let own = self.input.generics.where_clause.iter().flat_map(|clause| &clause.predicates);
        // `Box<T>` and the keys of maps ask more than `T` itself gives.
        let fields = self.cases.iter().flat_map(|case| &case.fields).map(|field| field.ty).filter(|ty| {
            let tokens = ty.to_token_stream();
            self.parameters().any(|param| mentions(tokens.clone(), param)) && !may_be_recursive(tokens)
        });
        quote! {
            #[automatically_derived]
            impl<#(#generics),*> __gradvm::#name for #rust where #(#own,)*
                #(#parameters: __gradvm::#bound,)* #(#fields: __gradvm::#bound,)* #more
        }
    }

    /// The field of a newtype, which converts as that field does.
    pub fn only_field(&self) -> Option<&Field<'a>> {
        let case = &self.cases[0];
        if let [only] = &case.fields[..] { Some(only).filter(|_| !self.is_enum && !case.has_names) } else { None }
    }
}

/// Whether a type has a generic type in it that is none of the standard ones. A bound on it could lead back to the
/// type that is being derived, and then could never be proved.
fn may_be_recursive(tokens: TokenStream) -> bool {
    const STANDARD: &[&str] =
        &["Arc", "BTreeMap", "BTreeSet", "Box", "HashMap", "HashSet", "Option", "Rc", "Vec", "VecDeque"];
    let tokens = Vec::from_iter(tokens);
    tokens.iter().enumerate().any(|(index, token)| match (token, tokens.get(index + 1)) {
        (TokenTree::Group(group), _) => may_be_recursive(group.stream()),
        (TokenTree::Ident(word), Some(TokenTree::Punct(mark))) if mark.as_char() == '<' => {
            !STANDARD.iter().any(|name| word == name)
        }
        (TokenTree::Ident(word), _) => word == "Self",
        _ => false,
    })
}

pub fn mentions(tokens: TokenStream, name: &Ident) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Ident(word) => word == *name,
        TokenTree::Group(group) => mentions(group.stream(), name),
        _ => false,
    })
}

impl<'a> Case<'a> {
    fn read(path: TokenStream, label: Label, all: &'a syn::Fields) -> Result<Case<'a>> {
        let (mut fields, mut skipped) = (Vec::<Field>::new(), Vec::new());
        for (field, member) in all.iter().zip(all.members()) {
            let label =
                Label::read(&field.attrs, &member, field.ident.as_ref().map_or(Role::Numbered, |_| Role::Named))?;
            if !label.is_skipped {
                label.require_new(fields.iter().map(|field| &field.label), &member)?;
            }
            if label.is_skipped { &mut skipped } else { &mut fields }.push(Field { member, label, ty: &field.ty });
        }
        let has_names = matches!(all, syn::Fields::Named(_)) && !fields.is_empty();
        Ok(Case { path, label, has_names, fields, skipped })
    }

    /// The fields in the order of the script's value. A record has them in the order of their names.
    pub fn parts(&self) -> Vec<&Field<'a>> {
        let mut parts = Vec::from_iter(&self.fields);
        if self.has_names {
            parts.sort_by_key(|field| &field.label.name);
        }
        parts
    }
}

impl Label {
    fn read(attributes: &[Attribute], rust: &impl ToTokens, role: Role) -> Result<Label> {
        let mut place = rust.to_token_stream();
        let mut name = syn::parse2::<Ident>(place.clone()).map_or(place.to_string(), |word| word.unraw().to_string());
        let (mut lines, mut is_skipped) = (Vec::new(), false);
        for attribute in attributes {
            match &attribute.meta {
                Meta::NameValue(doc) if doc.path.is_ident("doc") => {
                    if let Expr::Lit(syn::ExprLit { lit: Lit::Str(text), .. }) = &doc.value {
                        let text = text.value();
                        lines.push(text.strip_prefix(' ').unwrap_or(&text).to_owned());
                    }
                }
                meta if meta.path().is_ident("script") => attribute.parse_nested_meta(|option| {
                    if option.path.is_ident("rename") && role != Role::Numbered {
                        let text: LitStr = option.value()?.parse()?;
                        (name, place) = (text.value(), text.to_token_stream());
                    } else if option.path.is_ident("skip") && role != Role::TypeOrCase {
                        is_skipped = true;
                    } else {
                        return Err(option.error(match role {
                            Role::TypeOrCase => "a type or a case takes only `rename = \"…\"`",
                            Role::Named => "a field takes only `rename = \"…\"` and `skip`",
                            Role::Numbered => "a field without a name takes only `skip`",
                        }));
                    }
                    Ok(())
                })?,
                _ => {}
            }
        }
        match flaw(&name, role).filter(|_| !is_skipped) {
            Some(flaw) => Err(Error::new_spanned(place, format!("scripts cannot write `{name}`: {flaw}. {RENAME}"))),
            None => Ok(Label { name, documentation: lines.join("\n"), is_skipped }),
        }
    }

    fn require_new<'a>(&self, mut earlier: impl Iterator<Item = &'a Label>, rust: &impl ToTokens) -> Result<()> {
        match earlier.any(|other| other.name == self.name) {
            true => Err(Error::new_spanned(rust, format!("the script name `{}` is used twice", self.name))),
            false => Ok(()),
        }
    }
}

const RENAME: &str = "Give it another name with `#[script(rename = \"…\")]`";

/// A field may be named by a keyword.
fn flaw(name: &str, role: Role) -> Option<&'static str> {
    let is_word = name.chars().all(|letter| letter.is_alphanumeric() || letter == '_')
        && name.starts_with(|first: char| !first.is_numeric());
    match role {
        Role::Numbered => None,
        _ if !is_word => Some("a name has only letters, digits and `_`, and starts with no digit"),
        Role::Named => None,
        _ if matches!(name, "True" | "False") => Some("it is a keyword"),
        _ if !name.trim_start_matches('_').starts_with(char::is_uppercase) => {
            Some("the name of a type or a case starts with a capital letter")
        }
        _ => None,
    }
}
