//! A figure in the formats that journals and slides take.

use std::error::Error;

use krilla::Document;
use krilla::geom::Size;
use krilla::page::PageSettings;
use krilla_svg::{SurfaceExt, SvgSettings};
use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::{Options, Tree};

/// The pixels of a PNG for each of the figure's own, which makes about 300 to the inch.
const SHARPNESS: f32 = 3.0;
const EMPTY: &str = "the figure is empty, as no delay was measured";

type Rendered = Result<Vec<u8>, Box<dyn Error + Send + Sync>>;

/// With a font of our own, since a cluster's nodes and containers often have none.
fn parsed(svg: &str) -> Result<Tree, &'static str> {
    let mut options = Options::default();
    let fonts = options.fontdb_mut();
    fonts.load_font_data(dejavu::sans_condensed::regular().into());
    let family = fonts
        .faces()
        .find_map(|face| face.families.first().cloned());
    fonts.set_sans_serif_family(family.unzip().0.unwrap_or_default());
    Tree::from_str(svg, &options).map_err(|_| EMPTY)
}

/// An SVG document as a PNG image.
pub fn png(svg: &str) -> Rendered {
    let tree = parsed(svg)?;
    let size = tree.size().to_int_size().scale_by(SHARPNESS).ok_or(EMPTY)?;
    let mut pixels = Pixmap::new(size.width(), size.height()).ok_or(EMPTY)?;
    resvg::render(
        &tree,
        Transform::from_scale(SHARPNESS, SHARPNESS),
        &mut pixels.as_mut(),
    );
    Ok(pixels.encode_png()?)
}

/// An SVG document as one page of PDF, with its lines as vectors and its font embedded.
pub fn pdf(svg: &str) -> Rendered {
    let (tree, mut document) = (parsed(svg)?, Document::new());
    let size = Size::from_wh(tree.size().width(), tree.size().height()).ok_or(EMPTY)?;
    let mut page = document.start_page_with(PageSettings::new(size));
    let mut surface = page.surface();
    surface.draw_svg(&tree, size, SvgSettings::default());
    surface.finish();
    page.finish();
    Ok(document.finish().map_err(|error| format!("{error:?}"))?)
}
