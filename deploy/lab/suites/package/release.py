"""Build the last commit as a stranger would: from a clone, into a Maven repository of its own."""

from __future__ import annotations

import atexit
import functools
import os
import shutil
import tempfile
from pathlib import Path

from shell import shell
from suite import REPOSITORY


class Release:
    def __init__(self) -> None:
        self.dir = Path(tempfile.mkdtemp(prefix="gavel release "))
        atexit.register(shutil.rmtree, self.dir)
        self.dir.chmod(0o755)
        self.clone = self.dir / "clone"
        self.repository = self.dir / "repository"
        # A copy of what is downloaded already, so that nothing is installed in the user's own.
        if (cache := Path.home() / ".m2/repository").is_dir():
            shell("cp", "--archive", "--reflink=auto", cache.resolve(), self.repository)
            shutil.rmtree(self.repository / "io/gavel", ignore_errors=True)
        shell("git", "clone", "--quiet", REPOSITORY.as_uri(), self.clone)
        self.maven(self.clone, "-P", "!lint", "-Dmaven.test.skip", "install")
        [self.tarball] = self.clone.glob("deploy/target/gavel-*.tar.gz")
        [self.package] = self.clone.glob("deploy/target/gavel_*_all.deb")
        self.version = self.tarball.name.removeprefix("gavel-").removesuffix(".tar.gz")

    def maven(self, project: Path, *argv: str) -> None:
        command = os.environ.get("MVN", "mvn")
        shell(command, "-B", "-q", f"-Dmaven.repo.local={self.repository}", *argv, cwd=project)

    def consumer_class_path(self) -> list[str]:
        """Compile a separate project against the client."""
        project = self.dir / "consumer"
        shutil.copytree(Path(__file__).with_name("consumer"), project, dirs_exist_ok=True)
        options = [f"-Dgavel.version={self.version}", "-Dmdep.outputFile=class-path"]
        self.maven(project, *options, "compile", "dependency:build-classpath")
        return [str(project / "target/classes"), *(project / "class-path").read_text().split(":")]

    def next_package(self, folder: Path) -> Path:
        """The same package under a higher version."""
        tree = self.dir / "next"
        shell("dpkg-deb", "--raw-extract", self.package, tree)
        shell("sed", "-i", "/^Version:/s/$/+1/", tree / "DEBIAN/control")
        shell("dpkg-deb", "-Znone", "--build", tree, folder / "next.deb")
        return folder / "next.deb"


@functools.cache
def release() -> Release:
    return Release()
