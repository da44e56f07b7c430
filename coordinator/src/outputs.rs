//! The files that lenslag has written into a folder, so that it replaces no others.
//!
//! A hidden list in the folder has a hash of each. A file that has been edited since is no longer ours.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use same_file::Handle;

use crate::RunError;
use crate::atomic::{Draft, Readers, write_atomically};
use crate::error::AtPath;

const LIST: &str = ".lenslag-files";

/// What a command may replace.
#[derive(Clone, Debug, Default)]
pub struct Permission {
    /// `--overwrite`: anything.
    pub overwrite: bool,
    /// The files that the command reads; `-` is standard input.
    pub inputs: Vec<PathBuf>,
}

impl Permission {
    /// Refuses to replace an input, by whatever path or link it is reached.
    pub fn require_no_input(&self, output: &Path) -> Result<(), RunError> {
        // Opening a pipe would wait for its writer.
        let handle = |path: &Path| match path.to_str() {
            Some("-") => Handle::stdin().ok(),
            _ => path.is_file().then(|| Handle::from_path(path).ok())?,
        };
        match handle(output).filter(|_| !self.overwrite) {
            Some(output_handle)
                if self
                    .inputs
                    .iter()
                    .any(|input| handle(input).as_ref() == Some(&output_handle)) =>
            {
                Err(RunError::IsInput(output.into()))
            }
            _ => Ok(()),
        }
    }

    /// Refuses to replace a file that has something in it, unless `is_ours` says that lenslag wrote it.
    pub(crate) fn require(
        &self,
        output: &Path,
        is_ours: impl FnOnce() -> bool,
    ) -> Result<(), RunError> {
        self.require_no_input(output)?;
        if self.overwrite || !output.metadata().is_ok_and(|found| found.len() > 0) || is_ours() {
            Ok(())
        } else {
            Err(RunError::NotOurs(output.into()))
        }
    }
}

fn hash(path: &Path) -> std::io::Result<String> {
    Ok(blake3::Hasher::new()
        .update_reader(File::open(path)?)?
        .finalize()
        .to_string())
}

/// A folder that a command writes its results into.
pub struct Outputs {
    folder: PathBuf,
    permission: Permission,
    /// By path within the folder: the hash of what was last written, and of what that replaced, in case it was cut short.
    /// `None` until the folder has a list.
    hashes: Option<BTreeMap<String, Vec<String>>>,
}

impl Outputs {
    /// Changes nothing.
    pub fn open(folder: &Path, permission: Permission) -> Self {
        let list = std::fs::read(folder.join(LIST)).ok();
        Self {
            folder: folder.into(),
            permission,
            hashes: list.and_then(|json| serde_json::from_slice(&json).ok()),
        }
    }

    /// In a folder from before there were lists, takes those of some files as ours that `is_ours` knows by their content.
    pub(crate) fn adopt(
        &mut self,
        names: impl IntoIterator<Item = String>,
        is_ours: impl Fn(&Path) -> bool,
    ) {
        let entry = |name: String| {
            let path = Some(self.folder.join(&name)).filter(|path| is_ours(path))?;
            Some((name, vec![hash(&path).ok()?]))
        };
        if self.hashes.is_none() {
            self.hashes = Some(names.into_iter().filter_map(entry).collect());
        }
    }

    fn wrote(&self, name: &str) -> Option<String> {
        let known = self.hashes.as_ref()?.get(name)?;
        hash(&self.folder.join(name))
            .ok()
            .filter(|found| known.contains(found))
    }

    /// Refuses, before any work is done, if one of these files could not be written.
    pub fn claim<'a>(&self, names: impl IntoIterator<Item = &'a str>) -> Result<(), RunError> {
        let claim = |name| {
            self.permission
                .require(&self.folder.join(name), || self.wrote(name).is_some())
        };
        names.into_iter().try_for_each(claim)
    }

    /// Begins a file, and makes its folder if need be.
    pub fn draft(&self, name: &str) -> Result<Draft, RunError> {
        let path = self.folder.join(name);
        std::fs::create_dir_all(path.parent().unwrap_or(&self.folder)).at(&path)?;
        Draft::new(&path, Readers::Anyone)
    }

    /// Puts some finished drafts in their places, in order.
    pub fn publish(&mut self, drafts: impl IntoIterator<Item = Draft>) -> Result<(), RunError> {
        let drafts: Vec<Draft> = drafts.into_iter().collect();
        for [place, content] in drafts.iter().map(Draft::paths) {
            let name = place
                .strip_prefix(&self.folder)
                .at(place)?
                .to_string_lossy();
            let replaced = self.wrote(&name);
            // The user may have put a file there while the work went on.
            self.permission.require(place, || replaced.is_some())?;
            let hashes = replaced.into_iter().chain([hash(content).at(place)?]);
            self.hashes
                .get_or_insert_default()
                .insert(name.into(), hashes.collect());
        }
        let list = self.folder.join(LIST);
        write_atomically(&list, &serde_json::to_vec(&self.hashes).at(&list)?)?;
        drafts.into_iter().try_for_each(Draft::publish)
    }

    /// Writes some files, each given as its name and its content.
    pub fn write(
        &mut self,
        files: impl IntoIterator<Item = (String, String)>,
    ) -> Result<(), RunError> {
        let draft = |(name, content): (String, String)| {
            let draft = self.draft(&name)?;
            let mut file = draft.writer()?;
            file.write_all(content.as_bytes())
                .and_then(|()| file.flush())
                .at(draft.paths()[0])?;
            Ok(draft)
        };
        let drafts: Vec<Draft> = files
            .into_iter()
            .map(draft)
            .collect::<Result<_, RunError>>()?;
        self.publish(drafts)
    }

    /// Removes the files that are still as we wrote them, if `is_wanted` takes their names. Returns how many went.
    pub fn remove(&self, is_wanted: impl Fn(&str) -> bool) -> Result<usize, RunError> {
        let names = self.hashes.iter().flat_map(BTreeMap::keys);
        let ours: Vec<PathBuf> = (names
            .filter(|name| is_wanted(name) && self.wrote(name).is_some()))
        .map(|name| self.folder.join(name))
        // The list could have come with the folder from anywhere.
        .filter(|path| {
            path.strip_prefix(&self.folder)
                .is_ok_and(|name| name.iter().all(|part| part != ".."))
        })
        .collect();
        ours.iter()
            .try_for_each(|path| std::fs::remove_file(path).at(path))?;
        Ok(ours.len())
    }
}
