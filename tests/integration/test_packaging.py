"""The Debian package, and through it what `meson install` lays down."""

import os
import re
import subprocess

import pytest

from harness import BINARY, ROOT, SANITIZER

pytestmark = [
    pytest.mark.shoal_only,
    pytest.mark.skipif(bool(SANITIZER), reason="only plain builds are packaged"),
]


def output_of(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == 0, done
    return done


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    return output_of(ROOT / "scripts/package", BINARY.parent, tmp_path_factory.mktemp("deb")).stdout.strip()


@pytest.fixture(scope="module")
def tree(package, tmp_path_factory):
    root = tmp_path_factory.mktemp("root")
    output_of("dpkg-deb", "--raw-extract", package, root)
    return root


def test_the_package_declares_its_libraries_and_its_settings(package, tree):
    assert "libsystemd0" in output_of("dpkg-deb", "--field", package, "Depends").stdout
    assert (tree / "DEBIAN/conffiles").read_text() == "/etc/shoal/shoal.conf\n"
    unit = (tree / "usr/lib/systemd/system/shoal.service").read_text()
    assert "\nExecStart=/usr/bin/shoal /etc/shoal/shoal.conf\n" in unit


def test_the_packaged_binary_and_settings_make_a_cache(tree, start_server):
    server = start_server("--dir", ".", binary=tree / "usr/bin/shoal", config=tree / "etc/shoal/shoal.conf")
    settings = server.redis().config_get("maxmemory*")
    assert int(settings["maxmemory"]) > 0
    assert settings["maxmemory-policy"] == "allkeys-lru"
    assert server.connect().pipeline([("SET", "key", "value"), ("GET", "key")]) == ["OK", b"value"]
    assert "Ignoring" not in server.log()


def test_every_example_in_the_settings_is_valid(tree, tmp_path):
    names = set(re.findall(r"^  --([a-z-]+)", output_of(BINARY, "--help").stdout, re.M)) | {"user"}
    examples = [line[2:] for line in (tree / "etc/shoal/shoal.conf").read_text().splitlines()
                if line.startswith("# ") and line.split()[1] in names]
    assert len(examples) > 10
    for example in examples:
        (tmp_path / "example.conf").write_text(example)
        if not example.startswith(("aclfile", "tls-")):  # These name files that the operator supplies.
            output_of(BINARY, tmp_path / "example.conf", "--check-config")


def test_the_unit_is_valid_and_hardened(tree, tmp_path):
    unit = tmp_path / "shoal.service"
    text = (tree / "usr/lib/systemd/system/shoal.service").read_text()
    unit.write_text(text.replace("ExecStart=", f"ExecStart={tree}"))
    environment = {**os.environ, "MANPATH": f"{tree}/usr/share/man"}
    done = output_of("systemd-analyze", "verify", unit, env=environment)
    assert done.stdout + done.stderr == ""
    report = output_of("systemd-analyze", "security", "--offline=true", unit).stdout
    assert float(re.search(r"Overall exposure level for shoal.service: ([\d.]+)", report)[1]) <= 2.0


def test_the_manual_page_renders_and_names_real_flags(tree):
    page = output_of("man", "--warnings", "--local-file", tree / "usr/share/man/man1/shoal.1.gz")
    assert page.stderr == ""
    named = set(re.findall(r"--[a-z-]+", page.stdout))
    real = set(re.findall(r"--[a-z-]+", output_of(BINARY, "--help").stdout))
    assert {"--port"} <= named <= real | {"--setting"}


def test_installing_again_keeps_the_operators_settings(tmp_path):
    settings = tmp_path / "shoal.conf"
    settings.write_text("port 7000\n")
    output_of(ROOT / "packaging/install-settings", ROOT / "packaging/shoal.conf", tmp_path)
    assert settings.read_text() == "port 7000\n"
