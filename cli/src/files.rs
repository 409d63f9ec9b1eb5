//! Reading and writing files, with errors that name the file.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use encoding_rs_io::DecodeReaderBytesBuilder;
use image::metadata::Orientation;
use image::{DynamicImage, ImageDecoder, ImageFormat, ImageReader, RgbaImage};

/// Puts a file's name in front of an error.
pub trait InFile<T> {
    fn in_file(self, path: &Path) -> Result<T>;
}

impl<T, E: Into<anyhow::Error>> InFile<T> for Result<T, E> {
    fn in_file(self, path: &Path) -> Result<T> {
        self.map_err(Into::into).with_context(|| path.display().to_string())
    }
}

/// The extension in lower case, or nothing.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The last part of a path, also of one such as `.`.
pub fn name(path: &Path) -> String {
    let whole = path.file_name().is_none().then(|| path.canonicalize().ok()).flatten();
    let path = whole.as_deref().unwrap_or(path);
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
}

/// What a folder holds, without hidden files, in natural order: `9.png` comes before `10.png`.
pub fn list(folder: &Path) -> Result<Vec<PathBuf>> {
    let paths = folder.read_dir().in_file(folder)?.map(|entry| Ok(entry?.path()));
    let mut paths = paths.collect::<io::Result<Vec<_>>>().in_file(folder)?;
    paths.retain(|path| !name(path).starts_with('.'));
    paths.sort_by(|a, b| natord::compare(&name(a), &name(b)));
    Ok(paths)
}

/// The lines of a text file, however it was saved: UTF-8 or UTF-16, with any line ends. Bytes of
/// other encodings are replaced, which does no harm because only numbers and keywords are used.
pub fn lines(path: &Path) -> Result<impl Iterator<Item = Result<String>>> {
    let mut reader = Some(as_utf8(path).in_file(path)?);
    Ok(std::iter::from_fn(move || {
        let line = next_line(reader.as_mut()?).in_file(path).transpose()?;
        reader.take_if(|_| line.is_err());
        // DOS programs end a file with Ctrl-Z.
        Some(line.map(|bytes| {
            String::from_utf8_lossy(&bytes)
                .trim_start_matches('\u{feff}')
                .trim_end_matches('\u{1a}')
                .to_owned()
        }))
    }))
}

fn next_line(reader: &mut impl BufRead) -> Result<Option<Vec<u8>>> {
    /// In MiB. No more is read of a file that is not text.
    const LONGEST: usize = 8;
    let mut line = Vec::new();
    loop {
        let bytes = reader.fill_buf()?;
        let length =
            bytes.iter().position(|byte| matches!(byte, b'\n' | b'\r')).unwrap_or(bytes.len());
        let (end, is_over) = (bytes.get(length).copied(), bytes.is_empty());
        line.extend_from_slice(&bytes[..length]);
        reader.consume(length + usize::from(end.is_some()));
        ensure!(
            line.len() <= LONGEST << 20,
            "a line is longer than {LONGEST} MiB, so this is not the text that is needed"
        );
        if end == Some(b'\r') && reader.fill_buf()?.first() == Some(&b'\n') {
            reader.consume(1);
        }
        if end.is_some() || is_over {
            return Ok(Some(line).filter(|line| !is_over || !line.is_empty()));
        }
    }
}

/// All of [`lines`], joined by line feeds.
pub fn read_text(path: &Path) -> Result<String> {
    Ok(lines(path)?.collect::<Result<Vec<_>>>()?.join("\n"))
}

fn as_utf8(path: &Path) -> io::Result<Box<dyn BufRead>> {
    let mut reader = BufReader::new(File::open(path)?);
    let encoding = match reader.fill_buf()? {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => encoding_rs::UTF_16LE,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => encoding_rs::UTF_16BE,
        _ => return Ok(Box::new(reader)),
    };
    Ok(Box::new(BufReader::new(
        DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(reader),
    )))
}

/// Decodes a picture and turns it the way its camera was held.
pub fn read_picture(path: &Path) -> Result<DynamicImage> {
    let decode = || -> Result<DynamicImage> {
        let mut decoder = ImageReader::open(path)?.with_guessed_format()?.into_decoder()?;
        let (width, height) = decoder.dimensions();
        tbd::VideoFormat::new(tbd::PixelFormat::Rgb, width as usize, height as usize).validate()?;
        let orientation = decoder.orientation().unwrap_or(Orientation::NoTransforms);
        let mut image = DynamicImage::from_decoder(decoder)?;
        image.apply_orientation(orientation);
        Ok(image)
    };
    // The image crate repeats an error's source in its own text.
    decode().map_err(|error| anyhow::anyhow!("not a readable picture: {error}")).in_file(path)
}

/// Cameras put 10, 12 or 14 bits into 16 and do not say so. This is the fewest that hold the picture.
pub fn bits_used(image: &DynamicImage) -> u32 {
    let is_deep = image.color().bytes_per_pixel() == 2 * image.color().channel_count();
    let used = is_deep.then(|| image.to_rgb16().iter().fold(0, |bits, sample| bits | sample));
    used.map_or(0, |used| (u16::BITS - used.leading_zeros()).next_multiple_of(2).max(8))
}

/// With 8 bits, the top ones of the `bits` that its camera uses.
pub fn narrowed(image: DynamicImage, bits: u32) -> RgbaImage {
    if bits >= u16::BITS || bits_used(&image) == 0 {
        return image.into_rgba8();
    }
    let mut deep = image.into_rgba16();
    for sample in deep.pixels_mut().flat_map(|pixel| &mut pixel.0[..3]) {
        *sample = (*sample >> (bits.max(8) - 8)).min(255) * 257;
    }
    DynamicImage::from(deep).into_rgba8()
}

pub fn write_png(path: &Path, image: &RgbaImage) -> Result<()> {
    let mut png = Cursor::new(Vec::new());
    image.write_to(&mut png, ImageFormat::Png)?;
    std::fs::write(path, png.into_inner()).in_file(path)
}

/// Reads a picture of the object.
pub fn read_template(path: &Path) -> Result<tbd::Template> {
    let image = read_picture(path)?;
    let bits = bits_used(&image);
    let image = narrowed(image, bits);
    tbd::Template::from_rgba(image.width() as usize, image.height() as usize, &image).in_file(path)
}

pub fn read_model(path: &Path) -> Result<tbd::Weights> {
    /// In bytes. No more is read of a video that was named by mistake.
    const LARGEST: u64 = 16 << 20;
    ensure!(std::fs::metadata(path).in_file(path)?.is_file(), "{}: not a file", path.display());
    let mut bytes = Vec::new();
    File::open(path).and_then(|file| file.take(LARGEST).read_to_end(&mut bytes)).in_file(path)?;
    tbd::Weights::from_bytes(&bytes).in_file(path)
}

/// Writes text and a line end to standard output. A reader that has gone away is no error.
pub fn print(text: &str) -> Result<()> {
    match writeln!(io::stdout(), "{text}") {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(error).context("standard output")
        }
        _ => Ok(()),
    }
}

/// Writes one line to standard error, whatever a file's name in it holds, and with no secret.
pub fn note(text: &str) {
    let _ =
        writeln!(io::stderr(), "{}", crate::address::scrubbed(text).replace(char::is_control, " "));
}

/// Refuses outputs that have no folder to go to, or would overwrite an input or each other.
pub fn check_outputs(outputs: &[&Path], inputs: &[&Path]) -> Result<()> {
    for (index, output) in outputs.iter().enumerate() {
        let shown = output.display();
        ensure!(!output.is_dir(), "{shown}: this is a folder; name a file in it");
        ensure!(folder_of(output).is_dir(), "{shown}: its folder does not exist");
        if let Some(input) = inputs.iter().find(|input| is_same(output, input)) {
            bail!("{shown}: refusing to overwrite the input {}", input.display());
        }
        let twice = outputs[..index].iter().any(|other| is_same(output, other));
        ensure!(!twice, "{shown}: named for two outputs");
    }
    Ok(())
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Also through links, and for files that do not exist yet.
fn is_same(a: &Path, b: &Path) -> bool {
    let same = |a: &Path, b: &Path| same_file::is_same_file(a, b).unwrap_or(false);
    // Comparing opens the files, which would wait for ever on a named pipe.
    match a.is_file() && b.is_file() {
        true => same(a, b),
        false => a.file_name() == b.file_name() && same(folder_of(a), folder_of(b)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_reads_the_same_however_it_was_saved() {
        let folder = tempfile::tempdir().unwrap();
        let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| -> Vec<u8> {
            text.encode_utf16().flat_map(bytes).collect()
        };
        for saved in [
            b"a,1\nb,2".to_vec(),
            b"\xef\xbb\xbfa,1\r\nb,2\r\n".to_vec(),
            b"a,1\rb,2\r".to_vec(),
            utf16("\u{feff}a,1\r\nb,2\r\n", u16::to_le_bytes),
            utf16("\u{feff}a,1\nb,2\n", u16::to_be_bytes),
            utf16("a,1\nb,2\n", u16::to_le_bytes),
        ] {
            let path = folder.path().join("labels.csv");
            std::fs::write(&path, &saved).unwrap();
            assert_eq!(read_text(&path).unwrap(), "a,1\nb,2", "{saved:?}");
        }
    }

    #[test]
    fn folders_list_in_natural_order_without_hidden_files() {
        let folder = tempfile::tempdir().unwrap();
        for file in ["f10.png", "f9.png", "._f9.png", "f100.png"] {
            File::create(folder.path().join(file)).unwrap();
        }
        let names: Vec<_> = list(folder.path()).unwrap().iter().map(|path| name(path)).collect();
        assert_eq!(names, ["f9.png", "f10.png", "f100.png"]);
    }
}
