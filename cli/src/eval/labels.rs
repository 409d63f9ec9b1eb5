//! TrackNet-style labels: one point a frame in a CSV file, however a spreadsheet saved it.

use std::collections::HashMap;

use anyhow::{Context, Result, bail, ensure};
use csv::{ReaderBuilder, StringRecord, Trim};
use tbd::Point;
use tbd::eval::{TrueObject, Truth};

const DELIMITERS: [u8; 4] = *b",;\t|";
/// Each try to read a line as headings is slow, and a file of another kind may have millions.
const MOST_TITLE_LINES: usize = 1000;
/// Headings, in lower case and with letters only.
const FRAME: &[&str] = &["frame", "filename"];
const VISIBILITY: &[&str] = &["visibility", "visibilityclass", "visible", "ball"];
const X: &[&str] = &["x", "xcoordinate"];
const Y: &[&str] = &["y", "ycoordinate"];
/// What spreadsheets and data frames write for a missing value.
const BLANKS: [&str; 8] = ["", "-", "na", "n/a", "#n/a", "nan", "null", "none"];

struct Columns {
    frame: usize,
    /// Whether that column is headed as one of file names.
    has_names: bool,
    visibility: Option<usize>,
    x: usize,
    y: usize,
}

/// A curve is a hit if it passes within `tolerance` pixels of the label. A label that names one of the
/// clip's `pictures` is of that one, however they are numbered.
pub fn parse(text: &str, tolerance: f64, pictures: &[String]) -> Result<Truth> {
    // A title may come before the headings.
    let lines = text.lines().enumerate().take(MOST_TITLE_LINES);
    let header = lines.filter(|(_, line)| line.contains(['y', 'Y'])).find_map(|(index, line)| {
        let headed = |delimiter| {
            Some((index, delimiter, Columns::of(&rows(line, delimiter).next()?.ok()?)?))
        };
        DELIMITERS.into_iter().find_map(headed)
    });
    let (header_index, delimiter, columns) =
        header.context("not truth or labels: no line has the headings Frame, X and Y")?;
    let body = text.splitn(header_index + 2, '\n').nth(header_index + 1).unwrap_or_default();
    let mut truth = Truth::default();
    let named: HashMap<_, _> = pictures.iter().map(|name| stem(name)).zip(0..).collect();
    let rows = rows(body, delimiter).collect::<csv::Result<Vec<_>>>()?;
    // Units come before the labels, and totals after them.
    let has_frame = |row: &StringRecord| {
        columns.frame(row).contains(|c: char| c.is_ascii_digit())
            || named.contains_key(stem(columns.frame(row)))
    };
    let is_label = |row: &StringRecord| {
        has_frame(row)
            && (!columns.frame(row).contains(char::is_alphabetic)
                || columns.frame(row).contains('.'))
    };
    let labels = rows.iter().position(is_label).zip(rows.iter().rposition(is_label));
    for row in labels.map_or(&rows[..], |(first, last)| &rows[first..=last]) {
        let mut add = || {
            let (cell, point) = (columns.frame(row), columns.point(row, delimiter));
            let is_name = cell
                .rsplit_once('.')
                .is_some_and(|(_, ending)| ending.starts_with(char::is_alphabetic));
            let frame = match named.get(stem(cell)) {
                Some(frame) if is_name || columns.has_names => *frame,
                _ if is_name && !named.is_empty() => bail!("the clip has no picture \"{cell}\""),
                _ => frame_number(cell)?,
            };
            let point = point?;
            let objects = point.map(|point| {
                let mut object = TrueObject::new(0, tolerance / 2.0, vec![point]);
                object.tolerance = Some(tolerance);
                object
            });
            let is_new = truth.insert(frame, objects.into_iter().collect()).is_none();
            ensure!(is_new, "frame {frame} is listed twice");
            Ok(())
        };
        let is_data = row.iter().any(|cell| !cell.is_empty()) && Columns::of(row).is_none();
        if is_data && !row[0].starts_with('#') {
            let line = header_index as u64 + 1 + row.position().map_or(0, csv::Position::line);
            add().with_context(|| format!("line {line}"))?;
        }
    }
    let points = truth.frames().flat_map(|(_, objects)| objects).map(|object| object.points[0]);
    let extent = points.map(|point| point.x.max(point.y)).reduce(f64::max);
    ensure!(
        extent.is_none_or(|extent| extent > 1.0),
        "X and Y must be pixels, not shares of the frame"
    );
    Ok(truth)
}

fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = csv::Result<StringRecord>> {
    let mut reader = ReaderBuilder::new();
    reader.delimiter(delimiter).has_headers(false).flexible(true).trim(Trim::All);
    reader.from_reader(text.as_bytes()).into_records()
}

impl Columns {
    fn of(headings: &StringRecord) -> Option<Self> {
        let plain =
            |heading: &str| heading.replace(|c: char| !c.is_alphanumeric(), "").to_lowercase();
        let find =
            |names: &[&str]| headings.iter().position(|heading| names.contains(&&*plain(heading)));
        let frame = find(FRAME)?;
        Some(Self {
            frame,
            has_names: find(&FRAME[1..]) == Some(frame),
            visibility: find(VISIBILITY),
            x: find(X)?,
            y: find(Y)?,
        })
    }

    fn frame<'a>(&self, row: &'a StringRecord) -> &'a str {
        row.get(self.frame).unwrap_or_default().trim_matches('"')
    }

    /// The ball, if it is visible.
    fn point(&self, row: &StringRecord, delimiter: u8) -> Result<Option<Point>> {
        let cell = |column: usize| row.get(column).unwrap_or_default().trim_matches('"');
        let value = |column: usize| number(cell(column), delimiter);
        let visibility = match self.visibility.map(|column| (column, cell(column).to_lowercase())) {
            Some((_, word)) if word == "true" || word == "false" => Some(word == "true"),
            Some((column, _)) => value(column)?.map(|class| class != 0.0),
            None => None,
        };
        let point = value(self.x)?.zip(value(self.y)?).map(|(x, y)| Point::new(x, y));
        Ok(match visibility {
            Some(true) => Some(point.context("the ball is visible, but X or Y is missing")?),
            Some(false) => None,
            None => point.filter(|point| *point != Point::default()),
        })
    }
}

/// A file's name with no folder and no extension.
fn stem(path: &str) -> &str {
    let name = path.rsplit(['/', '\\']).next().unwrap_or(path);
    name.rsplit_once('.').map_or(name, |(stem, _)| stem)
}

/// From `17`, `17.0`, `1,017` or `0017.jpg`. It is whole, so a separator in it is unambiguous.
fn frame_number(cell: &str) -> Result<u64> {
    let is_separator = |c: char| ".,'’".contains(c) || c.is_whitespace();
    let mut groups = cell.trim_start_matches(['\'', '+']).split(is_separator);
    let mut digits = groups.next().unwrap_or_default().to_owned();
    for group in groups {
        let is_extension = group.starts_with(char::is_alphabetic);
        let is_zero_fraction = group.len() != 3 && group.bytes().all(|digit| digit == b'0');
        match group.len() {
            _ if is_extension || is_zero_fraction => (),
            3 if !digits.starts_with('0') => digits += group,
            _ if group == "000" => (),
            _ => digits.clear(),
        }
    }
    digits.parse().ok().with_context(|| format!("\"{cell}\" is not a frame number"))
}

/// Nothing for a blank.
fn number(cell: &str, delimiter: u8) -> Result<Option<f64>> {
    if BLANKS.contains(&&*cell.to_lowercase()) {
        return Ok(None);
    }
    let text = cell.replace(|c: char| c.is_whitespace() || "'’".contains(c), "").replace('−', "-");
    let marks: Vec<_> = text.match_indices(['.', ',']).collect();
    let plain = match marks[..] {
        // Only a single digit can stand before the thousands: no frame is 10,000 px wide.
        [(1, mark)]
            if text.len() == 5 && !text.starts_with('0') && (mark, delimiter) != (".", b',') =>
        {
            bail!("\"{cell}\" may be thousands or a fraction; save numbers without separators")
        }
        [(_, thousands), (_, decimal)] if thousands != decimal => text.replace(thousands, ""),
        _ => text.clone(),
    };
    let value = plain.replace(',', ".").parse().ok().filter(|value: &f64| value.is_finite());
    value.map(Some).with_context(|| format!("\"{cell}\" is not a number"))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn every_way_of_saving_reads_the_same() {
        let mut ball = TrueObject::new(0, 5.0, vec![Point::new(1204.5, 31.0)]);
        ball.tolerance = Some(10.0);
        let expected = Truth::from_iter([(0, vec![]), (1017, vec![ball])]);
        for text in [
            "Frame,Visibility,X,Y\n0,0,0,0\n1017,1,1204.5,31",
            "sep=;\nFrame;Visibility;X;Y\n0;0;;\n1.017;1;1.204,5;31\n;;;\n",
            "Rally 3,,,\n\n\"frame\", \"visibility\", \"x\", \"y\"\n0,FALSE,NA,NA\n\"1,017\",TRUE,\"1,204.50\",31.0",
            "Frame,Visibility,X,Y\nno.,0/1,px,px\n0,0,0,0\n1017,1,1204.5,31\nTotal (2 rows),1,1204.5,31\n,1,602,15",
            "\tY\tX\tFrame\n0\t0\t0\t0.0\n1\t31\t1204,5\t1017.0",
            "file name,visibility,x-coordinate,y-coordinate,status\n0000.jpg,0,,,\n1017.jpg,2,1204.5,31,0",
        ] {
            assert_eq!(parse(text, 10.0, &[]).unwrap(), expected, "{text}");
        }
    }

    #[test]
    fn a_label_is_of_the_picture_that_it_names() {
        let pictures = ["0001.jpg", "0002.jpg", "0005.jpg"].map(str::to_owned);
        let frames = |text| {
            parse(text, 10.0, &pictures)
                .map(|truth| Vec::from_iter(truth.frames().map(|(frame, _)| frame)))
        };
        assert_eq!(frames("file name,x,y\n0001.jpg,5,5\nClip1/0005.png,5,5").unwrap(), [0, 2]);
        assert_eq!(frames("frame,x,y\n1,5,5").unwrap(), [1]);
        assert!(
            format!("{:#}", frames("file name,x,y\n0003.jpg,5,5").unwrap_err())
                .contains("no picture")
        );
    }

    #[test]
    fn faults_name_their_line_and_value() {
        for (rows, message) in [
            ("4,1,\"1,204\",31", "line 3: \"1,204\" may be thousands or a fraction"),
            ("4,1,12,31\n4,0,,", "line 4: frame 4 is listed twice"),
            ("4.5,1,12,31", "line 3: \"4.5\" is not a frame number"),
            ("4,1,left,31", "line 3: \"left\" is not a number"),
            ("4,1,12", "line 3: the ball is visible, but X or Y is missing"),
            ("4,1,0.5,0.25", "X and Y must be pixels"),
        ] {
            let error =
                parse(&format!("Title\nFrame,Visibility,X,Y\n{rows}"), 10.0, &[]).unwrap_err();
            assert!(format!("{error:#}").starts_with(message), "{error:#}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]
        #[test]
        fn a_coordinate_reads_back_with_either_decimal_mark(hundredths in 0..819_200u32) {
            let value = f64::from(hundredths) / 100.0;
            prop_assert_eq!(number(&value.to_string(), b',').unwrap(), Some(value));
            prop_assert_eq!(number(&value.to_string().replace('.', ","), b';').unwrap(), Some(value));
        }

        #[test]
        fn any_rows_give_finite_points_or_an_error(rows in "[-0-9.,;\"é' e\n]{0,40}") {
            let truth = parse(&format!("Frame,X,Y\n{rows}"), 10.0, &[]).unwrap_or_default();
            let mut objects = truth.frames().flat_map(|(_, objects)| objects);
            prop_assert!(objects.all(|object| object.points[0].x.is_finite()));
        }
    }
}
