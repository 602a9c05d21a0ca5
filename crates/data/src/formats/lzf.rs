//! The LZF compression that h5py brings along. The crate for it is no longer kept.

/// `None` if the data is damaged.
pub fn decompress(mut packed: &[u8]) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    while let Some(&control) = packed.split_off_first() {
        let mut length = usize::from(control >> 5);
        let low = usize::from(control & 0x1f);
        if length == 0 {
            bytes.extend_from_slice(packed.split_off(..=low)?);
            continue;
        }
        if length == 7 {
            length += usize::from(*packed.split_off_first()?);
        }
        let start = bytes
            .len()
            .checked_sub((low << 8) + usize::from(*packed.split_off_first()?) + 1)?;
        // A copy may run on into its own result.
        (start..start + length + 2).for_each(|index| bytes.push(bytes[index]));
    }
    Some(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn copies_may_overlap_and_may_not_reach_before_the_start() {
        assert_eq!(decompress(&[1, b'a', b'b', 0x60, 1]).unwrap(), b"abababa");
        assert_eq!(decompress(&[0, b'a', 0xe0, 3, 0]).unwrap(), [b'a'; 13]);
        assert_eq!(decompress(&[0, b'a', 0x20, 1]), None);
        assert_eq!(decompress(&[4, b'a']), None);
    }
}
