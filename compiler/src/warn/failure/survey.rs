//! What holds of the whole program, wherever it is written.

use gradvm_runtime::label::{FileId, Span};
use gradvm_runtime::types::{Head, Symbol, TypeId, Types};
use hashbrown::{HashMap, HashSet};

use crate::ShortList;
use crate::calculus::{ExprKind, Primitive, Program};
use crate::grad::lexer::Kind as Token;
use crate::syntax::{self, Statement};
use crate::warn::file::File;
use crate::warn::walk;

#[derive(Default)]
pub struct Survey<'a> {
    /// Those that get warnings.
    pub files: HashSet<FileId>,
    pub written_casts: HashSet<Span>,
    /// The outermost generic functions, in order.
    generics: Vec<Span>,
    /// With the numbers of arguments that each takes.
    pub methods: HashMap<(Head, Symbol), ShortList<u8>>,
    /// The names of the types that the files declare, whose methods are therefore all known.
    declared: HashSet<&'a str>,
    /// Every word that is written other than after a dot. A field that is never among them is never made.
    pub words: HashSet<&'a str>,
}

impl<'a> Survey<'a> {
    pub fn of(program: &Program<'a>, files: &[File<'a>], types: &Types) -> Survey<'a> {
        let mut survey = Survey::default();
        for file in files {
            survey.files.insert(file.input.file);
            walk::all(file.body, |expr, _| match expr.kind {
                syntax::ExprKind::Cast(_) => _ = survey.written_casts.insert(expr.span),
                syntax::ExprKind::Block(statements, _) => survey.generics.extend(statements.iter().flat_map(generics)),
                _ => {}
            });
            let groups = file.top_level().iter().flat_map(|it| if let Statement::Types(all) = *it { all } else { &[] });
            survey.declared.extend(groups.map(|it| it.name.text));
            let words = file.tokens.windows(2).filter(|pair| pair[0].kind != Token::Dot && pair[1].kind == Token::Name);
            survey.words.extend(words.map(|pair| file.text(pair[1].span)));
        }
        survey.generics.sort();
        survey.generics.dedup_by(|inner, outer| inner.file == outer.file && inner.start < outer.end);
        program.body.each_child(|statement| {
            if let ExprKind::Primitive(Primitive::DefineMethod { owner, name, arity }, _) = statement.kind {
                survey.methods.entry((types.head(owner), name)).or_default().push(arity);
            }
        });
        survey
    }

    /// The library counts as generic.
    pub fn is_generic(&self, span: Span) -> bool {
        let before =
            &self.generics[..self.generics.partition_point(|it| (it.file, it.start) <= (span.file, span.start))];
        !self.files.contains(&span.file) || before.last().is_some_and(|it| it.file == span.file && span.start < it.end)
    }

    /// Whether a value may have methods that this program does not show.
    pub fn is_foreign(&self, ty: TypeId, types: &Types) -> bool {
        match types.head(ty) {
            Head::Variant(_) | Head::Struct(_) => !self.declared.contains(types.kind_name(ty)),
            head => matches!(head, Head::Host(_)),
        }
    }

    pub fn may_have_method(&self, ty: TypeId, name: Symbol, types: &Types) -> bool {
        self.is_foreign(ty, types) || self.methods.contains_key(&(types.head(ty), name))
    }
}

fn generics<'a>(statement: &Statement<'a>) -> impl Iterator<Item = Span> + use<'a> {
    let bindings = if let Statement::Let(all) | Statement::LetRec(all) = *statement { all } else { &[] };
    bindings
        .iter()
        .filter(|it| it.heading.is_some_and(|heading| !heading.type_params.is_empty()))
        .map(|it| it.value.span)
}
