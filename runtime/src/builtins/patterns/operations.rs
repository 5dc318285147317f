//! What each method of `Regex` makes of the matches.

use crate::builtins::declare::Outcome;
use crate::builtins::{Job, Scalar};
use crate::fault::{Fault, Limit};
use crate::regex::{Meter, Regex, Search, Template};

type Operation = fn(&mut Regex, &mut Meter<'_>, &[Scalar<'_>]) -> Outcome;

/// The operation gets the arguments that follow the pattern.
pub(super) fn run(job: &mut dyn Job, args: &[Scalar<'_>], operation: Operation) -> Outcome {
    let (mut cache, mut meter) = (job.io().patterns.take().unwrap_or_default(), Meter::new(job));
    let result = cache.with(args[0].text(), &mut meter, |regex, meter| operation(regex, meter, &args[1..]));
    meter.job.io().patterns = Some(cache);
    meter.settle().and(result)
}

pub(super) fn check(_: &mut Regex, _: &mut Meter<'_>, _: &[Scalar<'_>]) -> Outcome {
    Ok(Scalar::Unit)
}

pub(super) fn matches(regex: &mut Regex, meter: &mut Meter<'_>, args: &[Scalar<'_>]) -> Outcome {
    Search::new(regex, args[0].text()).has_match(meter).map(Scalar::Bool)
}

pub(super) fn find(regex: &mut Regex, meter: &mut Meter<'_>, args: &[Scalar<'_>]) -> Outcome {
    let text = args[0].text();
    if let Some(span) = Search::new(regex, text).next(meter)? {
        meter.job.give(&text[span])?;
    }
    Ok(Scalar::Unit)
}

pub(super) fn find_all(regex: &mut Regex, meter: &mut Meter<'_>, args: &[Scalar<'_>]) -> Outcome {
    let text = args[0].text();
    let mut search = Search::new(regex, text);
    while let Some(span) = search.next(meter)? {
        meter.job.give(&text[span])?;
    }
    Ok(Scalar::Unit)
}

pub(super) fn captures(regex: &mut Regex, meter: &mut Meter<'_>, args: &[Scalar<'_>]) -> Outcome {
    let mut search = Search::new(regex, args[0].text());
    if let Some(span) = search.next(meter)? {
        let groups = search.groups(span, meter)?;
        // Groups nest, so together they can be far longer than the text.
        meter.make_room(groups.iter().map(|group| group.len()).sum())?;
        groups.into_iter().try_for_each(|group| meter.job.give(group))?;
    }
    Ok(Scalar::Unit)
}

pub(super) fn replace(regex: &mut Regex, meter: &mut Meter<'_>, args: &[Scalar<'_>]) -> Outcome {
    let (text, replacement) = (args[0].text(), args[1].text());
    meter.make_room(replacement.matches('$').count() * Template::BYTES_PER_MARK)?;
    let template = Template::read(replacement, regex)?;
    let (mut search, has_groups) = (Search::new(regex, text), template.has_groups());
    let (mut result, mut copied) = (String::new(), 0);
    while let Some(span) = search.next(meter)? {
        let (whole, groups) =
            ([&text[span.clone()]], has_groups.then(|| search.groups(span.clone(), meter)).transpose()?);
        append(&mut result, &text[copied..span.start], meter)?;
        template.pieces(groups.as_deref().unwrap_or(&whole)).try_for_each(|piece| append(&mut result, piece, meter))?;
        copied = span.end;
    }
    append(&mut result, &text[copied..], meter)?;
    Ok(Scalar::Text(result.into()))
}

fn append(result: &mut String, piece: &str, meter: &mut Meter<'_>) -> Result<(), Fault> {
    meter.make_room(result.len() + piece.len())?;
    meter.charge(4 + piece.len())?;
    result.try_reserve(piece.len()).map_err(|_| Fault::Limit(Limit::Memory))?;
    result.push_str(piece);
    Ok(())
}

/// As in JavaScript, an empty match makes no empty piece.
pub(super) fn split(regex: &mut Regex, meter: &mut Meter<'_>, args: &[Scalar<'_>]) -> Outcome {
    let text = args[0].text();
    let (mut search, mut start) = (Search::new(regex, text), 0);
    while let Some(span) = search.next(meter)? {
        if span.end > start && span.start < text.len() {
            meter.job.give(&text[start..span.start])?;
            start = span.end;
        }
    }
    meter.job.give(&text[start..])?;
    Ok(Scalar::Unit)
}
