//! Small files that ask for a great deal.

use lenslag_formats::limits;

use crate::declared::fits;
use crate::lens;

#[test]
fn nesting_and_counts_past_their_limits_are_refused() {
    let ecsv = |meta: &str| {
        format!("# %ECSV 1.0\n# ---\n{meta}\nmjd mag_A err_A mag_B err_B\n1 17 .1 18 .1\n")
            .into_bytes()
    };
    let votable = |inside: &str| {
        format!("<?xml version='1.0'?><VOTABLE><RESOURCE>{inside}</RESOURCE></VOTABLE>")
            .into_bytes()
    };
    let chain: String = (1..100)
        .map(|link| format!("# a{link}: &a{link} [*a{0}, *a{0}]\n", link - 1))
        .collect();
    let fields = ["image", "mjd", "mag", "err"]
        .map(|name| format!("<FIELD name='{name}' datatype='double' arraysize='*'/>"))
        .concat();
    let cases = [
        (
            ecsv(&format!("# meta: {}{}", "[".repeat(100), "]".repeat(100))),
            "more than 32 levels of nesting",
        ),
        (
            ecsv(&format!("# a0: &a0 x\n{chain}")),
            "more than 32 levels of nesting",
        ),
        (
            votable(&"<RESOURCE>".repeat(100_000)),
            "more than 32 levels of nesting",
        ),
        (
            votable(&"<TABLE/>".repeat(limits::TABLES + 1)),
            "more than 10000 tables",
        ),
        (
            votable(&format!(
                "<TABLE ID='a'>{}</TABLE>{}",
                "<FIELD/>".repeat(4000),
                "<TABLE ref='a'/>".repeat(100)
            )),
            "columns in all its tables",
        ),
        (
            votable(&" ".repeat(limits::HEADER_BYTES + 1)),
            "bytes between two tags",
        ),
        (
            votable(&format!(
                "<TABLE>{fields}<DATA><BINARY><STREAM encoding='base64'>/////w==</STREAM></BINARY></DATA></TABLE>"
            )),
            "elements in an array",
        ),
        (
            votable(&format!(
                "<TABLE>{fields}<DATA><BINARY><STREAM href='rows.bin'/></BINARY></DATA></TABLE>"
            )),
            "rows are in another file, which lenslag does not read",
        ),
        (
            fits(&[], &[(&["NAXIS1=999999999999"], [1.0, 2.0])]),
            "bytes in a row",
        ),
        (
            fits(&[], &[(&["NAXIS2=999999999999"], [1.0, 2.0])]),
            "x.dat",
        ),
    ];
    for (bytes, cause) in cases {
        assert!(
            lens(&bytes).unwrap_err().contains(cause),
            "{cause}: {:?}",
            lens(&bytes)
        );
    }
}
