//! The calendar and the formats are `jiff`'s. No database of time zones is read, so no right is needed.

use std::fmt::Display;
use std::ops::RangeInclusive;

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime};
use jiff::fmt::strtime::{BrokenDownTime, Config, PosixCustom};
use jiff::fmt::temporal::Pieces;
use jiff::tz::Offset;

use crate::builtins::Scalar::{Float, Int};
use crate::builtins::declare::Outcome;
use crate::builtins::{Io, Scalar};
use crate::fault::Fault;

const DAY: i64 = 86_400;
const YEARS: RangeInclusive<i64> = -9999..=9999;

/// It bounds the result, and the text that a message quotes.
const LONGEST_TEXT: usize = 1000;

const HOW_TO_FORMAT: &str = "a format is written like `%Y-%m-%d %H:%M:%S`";

/// What `_parse_offset` gives for a text that has no offset.
const NO_OFFSET: i64 = i64::MIN;

fn epoch() -> DateTime {
    jiff::civil::date(1970, 1, 1).at(0, 0, 0, 0)
}

fn within(what: &str, value: &Scalar<'_>, range: RangeInclusive<i64>) -> Result<i64, Fault> {
    let (value, (low, high)) = (value.int(), range.into_inner());
    let refusal = || Fault::Message(format!("{what} must be from {low} to {high}, not {value}"));
    (low..=high).contains(&value).then_some(value).ok_or_else(refusal)
}

fn offset(seconds: &Scalar<'_>) -> Result<Offset, Fault> {
    let seconds = within("an offset, in seconds,", seconds, 1 - DAY..=DAY - 1)?;
    Ok(Offset::from_seconds(seconds as i32).expect("an offset may be up to 25 hours"))
}

fn seconds(local: DateTime, offset: Offset) -> Scalar<'static> {
    let whole = local.duration_since(epoch()) - SignedDuration::from_secs(offset.seconds().into());
    Float(whole.as_secs() as f64 + f64::from(whole.subsec_nanos()) / 1e9)
}

/// What clocks at the offset show, to the nearest microsecond. A Float holds no more.
fn local(time: &Scalar<'_>, offset: Offset) -> Result<DateTime, Fault> {
    let (whole, fraction) = (time.float().floor(), time.float() - time.float().floor());
    let local = (whole.abs() < 1e12).then(|| {
        let micros = (whole as i64 + i64::from(offset.seconds())) * 1_000_000 + (fraction * 1e6).round() as i64;
        epoch().checked_add(SignedDuration::from_micros(micros)).ok()
    });
    local.flatten().ok_or_else(|| {
        Fault::Message(format!("{time} is not a time: it must be the seconds from 1970 to a year from -9999 to 9999"))
    })
}

fn read(text: &Scalar<'_>, format: &Scalar<'_>) -> Result<(DateTime, Option<Offset>), Fault> {
    let refuse = |why: &dyn Display| {
        let form = match format.text() {
            "" => "such as \"2024-03-09T14:05:00Z\"".into(),
            _ => format!("in the format {}", format.excerpt()),
        };
        Fault::Message(format!("{} is not a time {form}: {why}", text.excerpt()))
    };
    if text.text().len().max(format.text().len()) > LONGEST_TEXT {
        return Err(refuse(&format!("neither a time nor a format may have more than {LONGEST_TEXT} bytes")));
    }
    let (local, offset, has_zone) = match format.text() {
        "" => read_iso(text.text().trim()),
        format => read_formatted(text.text().trim(), format.trim()),
    }
    .map_err(|error| match format.text() {
        format if format.is_empty() || format.contains('%') => refuse(&error),
        _ => refuse(&HOW_TO_FORMAT),
    })?;
    let is_short = (0..1000).contains(&local.year()) && !text.text().contains(&format!("{:04}", local.year()));
    if is_short && ["%Y", "%F"].iter().any(|year| format.text().contains(year)) {
        return Err(refuse(&"`%Y` needs four digits; `%y` takes two"));
    }
    if has_zone && offset.is_none() {
        return Err(refuse(&"the name of a time zone is not enough; it needs an offset such as +01:00"));
    }
    Ok((local, offset))
}

/// What the clock showed, the offset, and whether a time zone is named.
type Reading = Result<(DateTime, Option<Offset>, bool), jiff::Error>;

fn read_iso(text: &str) -> Reading {
    // Git, for one, writes a space before the offset.
    let joined = text.replace(" +", "+").replace(" -", "-");
    let pieces = Pieces::parse(&joined)?;
    let local = pieces.date().to_datetime(pieces.time().unwrap_or_default());
    Ok((local, pieces.to_numeric_offset(), pieces.time_zone_annotation().is_some()))
}

fn read_formatted(text: &str, format: &str) -> Reading {
    let mut parts = BrokenDownTime::parse(format, text).or_else(|error| {
        // As in Python, `%z` also takes `+01:00` and `Z`.
        let with_colon = BrokenDownTime::parse(format.replace("%z", "%:z"), text);
        with_colon
            .or_else(|_| BrokenDownTime::parse(format.replace("%:z", "%z").replace("%z", "Z"), text).map(in_utc))
            .or_else(|_| BrokenDownTime::parse(format.replace("%Z", "UTC"), text).map(in_utc))
            .or_else(|_| BrokenDownTime::parse(format.replace("%Z", "GMT"), text).map(in_utc))
            .map_err(|_| error)
    })?;
    if let Some(instant) = parts.timestamp() {
        let offset = parts.offset().unwrap_or(Offset::UTC);
        let fraction = SignedDuration::from_nanos(parts.subsec_nanosecond().unwrap_or(0).into());
        let is_negative = instant.as_second() < 0 || text.starts_with("-0");
        let instant = instant.checked_add(if is_negative { -fraction } else { fraction })?;
        return Ok((offset.to_datetime(instant), Some(offset), false));
    }
    // What the format leaves out is as on 1 January 1970.
    let week = parts.iso_week().or(parts.sunday_based_week()).or(parts.monday_based_week());
    if parts.year().or(parts.iso_week_year()).is_none() {
        parts.set_year(Some(1970))?;
        parts.set_weekday(parts.weekday().filter(|_| week.is_some()));
    }
    if week.is_none() && parts.day_of_year().is_none() {
        parts.set_month(parts.month().or(Some(1)))?;
        parts.set_day(parts.day().or(Some(1)))?;
    }
    if parts.second().or(parts.minute()).is_some() {
        parts.set_minute(parts.minute().or(Some(0)))?;
        if parts.hour().is_none() {
            parts.set_hour(Some(0))?;
        }
    }
    Ok((parts.to_datetime()?, parts.offset(), parts.iana_time_zone().is_some()))
}

fn in_utc(mut parts: BrokenDownTime) -> BrokenDownTime {
    parts.set_offset(Some(Offset::UTC));
    parts
}

pub(super) fn parse(_: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    let (assumed, (local, stated)) = (offset(&args[2])?, read(&args[0], &args[1])?);
    Ok(seconds(local, stated.unwrap_or(assumed)))
}

pub(super) fn parse_offset(_: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    Ok(Int(read(&args[0], &args[1])?.1.map_or(NO_OFFSET, |offset| offset.seconds().into())))
}

pub(super) fn format(io: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    let refuse = |why: &dyn Display| Fault::Message(format!("cannot write a time as {}: {why}", args[1].excerpt()));
    let offset = offset(&args[2])?;
    let local = local(&args[0], offset)?;
    let format = match args[1].text() {
        "" if offset == Offset::UTC => return io.text(format!("{local}Z")),
        "" if offset.seconds() % 60 != 0 => "%FT%T%.f%:z",
        "" => return io.text(Pieces::from(local).with_offset(offset).to_string()),
        format if format.len() > LONGEST_TEXT => return Err(refuse(&format!("it has more than {LONGEST_TEXT} bytes"))),
        format if !format.contains('%') => return Err(refuse(&HOW_TO_FORMAT)),
        format => format,
    };
    let mut parts = BrokenDownTime::from(local);
    parts.set_offset(Some(offset));
    parts.set_timestamp(offset.to_timestamp(local).ok());
    // `%f` has six digits, as in Python. With no time zone at hand, `%Z` is the offset.
    let zone = if offset == Offset::UTC { "UTC" } else { "%:z" };
    let format =
        Vec::from_iter(format.split("%%").map(|part| part.replace("%f", "%6f").replace("%Z", zone))).join("%%");
    io.text(
        parts
            .to_string_with_config(&Config::new().custom(PosixCustom::new()), format)
            .map_err(|error| refuse(&error))?,
    )
}

pub(super) fn part(_: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    let local = local(&args[0], offset(&args[1])?)?;
    Ok(Int(match args[2].int() {
        0 => local.year().into(),
        1 => local.month().into(),
        2 => local.day().into(),
        3 => local.hour().into(),
        4 => local.minute().into(),
        5 => local.second().into(),
        6 => (local.subsec_nanosecond() / 1000).into(),
        7 => local.weekday().to_monday_one_offset().into(),
        _ => local.day_of_year().into(),
    }))
}

pub(super) fn midnight(_: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    let (year, month) = (within("a year", &args[0], YEARS)? as i16, within("a month", &args[1], 1..=12)? as i8);
    let date = |day| Date::new(year, month, day).expect("each part is in its range");
    let day = within(&format!("a day in {year}-{month:02}"), &args[2], 1..=date(1).days_in_month().into())?;
    Ok(seconds(date(day as i8).into(), offset(&args[3])?))
}

pub(super) fn since_midnight(_: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    let minutes = within("an hour", &args[0], 0..=23)? * 60 + within("a minute", &args[1], 0..=59)?;
    Ok(Float((minutes * 60 + within("a second", &args[2], 0..=59)?) as f64))
}
