use std::fs;

use varineq_io::AtomicFile;

use crate::support::assert_refused;

#[test]
fn nothing_changes_before_the_commit() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out");
    let names = || fs::read_dir(&folder).unwrap().count();
    let abandoned = AtomicFile::create(&path, &[]).unwrap();
    assert_eq!(names(), 0);
    drop(abandoned);

    fs::write(&path, "old").unwrap();
    let output = AtomicFile::create(&path, &[]).unwrap();
    assert_eq!((fs::read(&path).unwrap(), names()), (b"old".to_vec(), 1));
    output.commit("new").unwrap();
    assert_eq!((fs::read(&path).unwrap(), names()), (b"new".to_vec(), 1));
}

#[test]
fn bad_destinations_are_refused_at_once() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    fs::write(path("input"), "data").unwrap();
    fs::hard_link(path("input"), path("hard")).unwrap();
    for (name, words) in [
        ("input", "overwrite the input"),
        ("hard", "overwrite the input"),
        (".", "directory"),
        ("new/", "directory"),
        ("absent/out", "folder does not exist"),
        ("input/out", "cannot write"),
    ] {
        assert_refused(AtomicFile::create(path(name), &[path("input")]), words);
    }
}

#[cfg(unix)]
mod unix {
    use std::io::Read;
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::{PermissionsExt, symlink};

    use super::*;

    #[test]
    fn links_are_followed_and_permissions_are_ordinary_or_kept() {
        let folder = tempfile::tempdir().unwrap();
        let [link, target, plain] = ["link", "target", "plain"].map(|name| folder.path().join(name));
        let mode = |path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
        symlink("target", &link).unwrap();
        fs::write(&plain, "").unwrap();
        AtomicFile::create(&link, &[]).unwrap().commit("first").unwrap();
        assert_eq!(mode(&target), mode(&plain));

        fs::set_permissions(&target, PermissionsExt::from_mode(0o640)).unwrap();
        AtomicFile::create(&link, &[]).unwrap().commit("second").unwrap();
        assert!(link.is_symlink());
        assert_eq!((fs::read(&target).unwrap(), mode(&target)), (b"second".to_vec(), 0o640));
        assert_refused(AtomicFile::create(&link, &[target]), "overwrite the input");
    }

    #[test]
    fn a_named_pipe_is_written_and_not_replaced() {
        let folder = tempfile::tempdir().unwrap();
        let pipe = folder.path().join("pipe");
        assert!(std::process::Command::new("mkfifo").arg(&pipe).status().unwrap().success());
        std::thread::scope(|scope| {
            let reader = scope.spawn(|| fs::read(&pipe).unwrap());
            AtomicFile::create(&pipe, &[]).unwrap().commit("data").unwrap();
            assert_eq!(reader.join().unwrap(), b"data");
        });
        assert!(!pipe.is_file());
    }

    #[test]
    fn pipes_and_open_descriptors_are_written_directly() {
        let write_to =
            |descriptor: i32| AtomicFile::create(format!("/dev/fd/{descriptor}"), &[])?.commit("data");
        let (mut reader, writer) = std::io::pipe().unwrap();
        write_to(writer.as_raw_fd()).unwrap();
        drop(writer);
        let mut received = String::new();
        reader.read_to_string(&mut received).unwrap();
        assert_eq!(received, "data");

        let log = tempfile::NamedTempFile::new().unwrap();
        fs::write(&log, "earlier ").unwrap();
        let redirected = fs::OpenOptions::new().append(true).open(&log).unwrap();
        write_to(redirected.as_raw_fd()).unwrap();
        assert_eq!(fs::read(&log).unwrap(), b"earlier data");
    }
}
