"""What `cmake --install` and the Debian package hold. Nothing is installed on the machine."""

import gzip
import re
import shutil
import subprocess

import pytest

from harness.manual import blocks, broken_links, shell
from harness.servers import BUILD, ROOT, TOOL_PROGRAM, Holdfast

needs_plain_build = pytest.mark.skipif(
    b"__asan_init" in TOOL_PROGRAM.read_bytes(),
    reason="this build links only with the sanitizers' runtime")


def output(*command):
    return subprocess.check_output(command, text=True, stderr=subprocess.STDOUT)


def install(prefix):
    output("cmake", "--install", BUILD, "--prefix", prefix)
    return prefix


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    return install(tmp_path_factory.mktemp("prefix"))


def library_folder(prefix):
    return next(prefix.rglob("libholdfast.a")).parent


def verbs():
    return re.findall(r"^  ([a-z]+) +[A-Z][A-Z ]*  ", output(TOOL_PROGRAM, "--help"), re.M)


@pytest.mark.parametrize("flag, name", [("-D", "libholdfast.so"), ("-g", "libholdfast.a")])
def test_a_library_exports_the_header_and_needs_no_network(prefix, flag, name):
    header = re.sub("//.*", "", (prefix / "include/holdfast.h").read_text())
    declared = set(re.findall(r"(holdfast_\w+)\(", header)) - {"holdfast_logger"}
    symbols = output("nm", flag, library_folder(prefix) / name)
    assert set(re.findall(r"^\w+ \w (\w+)", symbols, re.MULTILINE)) == declared
    needed = set(re.findall(r" U (\w+)", symbols))
    assert "malloc" in needed and not any(symbol.startswith("SSL_") for symbol in needed)
    assert "libssl" not in output("ldd", library_folder(prefix) / "libholdfast.so")
    assert not needed & {"socket", "ev_run", "mallctl", "sigaction", "signal", "setlocale", "exit"}


@needs_plain_build
def test_the_example_builds_as_the_manual_says_and_the_server_opens_its_data(
        prefix, tmp_path, make_server):
    example, = blocks("embedding.md", "c")
    assert example == (ROOT / "docs/examples/scores.c").read_text()
    (tmp_path / "scores.c").write_text(example)
    project, = blocks("embedding.md", "cmake")
    (tmp_path / "CMakeLists.txt").write_text(
        project + "add_executable(static scores.c)\n"
        "target_link_libraries(static PRIVATE holdfast::static)\n")
    libraries = library_folder(prefix)
    printed = shell("".join(blocks("embedding.md", "sh")), tmp_path, LD_LIBRARY_PATH=libraries,
                    PKG_CONFIG_PATH=libraries / "pkgconfig", CMAKE_PREFIX_PATH=prefix,
                    CFLAGS="-std=c99 -pedantic -Wall -Wextra -Werror")
    assert printed.endswith("ada 2\nbob 1\n")
    assert shell("./scores-static data eve; build/static data ada", tmp_path).endswith(
        "ada 3\neve 1\nbob 1\n")
    assert "libholdfast" not in output("ldd", tmp_path / "scores-static", tmp_path / "build/static")

    server = make_server(directory=tmp_path / "data").start()
    assert server.connect()("ZINCRBY", "scores", 10, "ada") == b"13"
    refused = subprocess.run([tmp_path / "scores-static", server.directory, "ada"],
                             capture_output=True, text=True)
    assert refused.returncode == 1 and f"with pid {server.process.pid}" in refused.stderr
    server.kill()
    assert shell("./scores-static data ada", tmp_path).startswith("ada 14\n")


def test_the_installed_manual_has_all_that_it_points_to(prefix):
    manual = prefix / "share/doc/holdfast"
    for page in [manual / "README.md", *manual.glob("docs/*.md")]:
        assert broken_links(page) == [], page
    assert f"# {manual}/docs/settings.md" in (prefix / "etc/holdfast/holdfast.conf").read_text()


def test_installing_again_keeps_the_configuration(prefix):
    configuration = prefix / "etc/holdfast/holdfast.conf"
    edited = configuration.read_text() + "maxclients 99\n"
    configuration.write_text(edited)
    install(prefix)
    assert configuration.read_text() == edited
    unit = (prefix / "lib/systemd/system/holdfast.service").read_text()
    assert f"ExecStart={prefix}/bin/holdfast-server {configuration} " in unit


@pytest.mark.parametrize("program", ["holdfast", "holdfast-server"])
def test_a_man_page_renders_and_agrees_with_help(prefix, program):
    source = gzip.decompress((prefix / f"share/man/man1/{program}.1.gz").read_bytes())
    rendered = subprocess.run(["groff", "-man", "-ww", "-Tascii", "-P-cbou", "-rLL=500n"],
                              input=source, capture_output=True, check=True)
    text = rendered.stdout.decode()
    assert rendered.stderr == b"" and "@" not in text
    helps = [[]]
    if program == "holdfast":
        assert re.findall(r"^ {7}([a-z]+) [A-Z][A-Z ]*$", text, re.MULTILINE) == verbs()
        helps += [[verb] for verb in verbs()]
    help_text = "".join(output(prefix / "bin" / program, *words, "--help") for words in helps)
    options = re.compile(r"--[a-z][a-z-]+")
    assert set(options.findall(text)) - {"--name"} <= set(options.findall(help_text))


@pytest.mark.parametrize("line, expected", [
    ("holdfast re", "restore revert repair"),
    ("holdfast revert data --dr", "--dry-run"),
    ("holdfast a", "archive"),
    ("holdfast archive data copy --re", "--retain --release"),
    ("holdfast log data --since", "--since-lsn --since-time"),
    ("holdfast dump data --type s", "string set stream"),
    ("holdfast info da", ""),
    ("holdfast-server --appendfs", "--appendfsync"),
])
def test_bash_completes_verbs_options_and_values(prefix, line, expected):
    program, *_, previous, current = [line.split()[0], *line.split()]
    assert shell(f"""
        PATH={prefix}/bin:$PATH
        . share/bash-completion/completions/{program}
        COMP_WORDS=({line}) COMP_CWORD={line.count(' ')}
        $(complete -p {program} | grep -o '_holdfast[a-z_]*') {program} {current} {previous}
        echo "${{COMPREPLY[*]}}"
        """, prefix) == expected + "\n"


@needs_plain_build
def test_the_package_declares_its_needs_and_its_server_imports_and_survives_a_kill(
        tmp_path, make_server, redis_server):
    output("cpack", "--config", BUILD / "CPackConfig.cmake", "-G", "DEB", "-B", tmp_path)
    package, = tmp_path.glob("holdfast_*.deb")
    root = tmp_path / "root"
    output("dpkg-deb", "--raw-extract", package, root)
    depends = output("dpkg-deb", "--field", package, "Depends")
    for name in ("adduser", "libev", "libisal", "libjemalloc", "liblmdb", "liblua5.1", "libssl"):
        assert name in depends
    assert (root / "DEBIAN/conffiles").read_text() == "/etc/holdfast/holdfast.conf\n"
    assert (root / "usr/bin/holdfast").exists()
    assert not (root / "var").exists(), "dpkg must not own the data folder"

    unit = (root / "usr/lib/systemd/system/holdfast.service").read_text()
    assert {"Type=notify", "User=holdfast", "StateDirectory=holdfast",
            "TimeoutStartSec=infinity"} <= set(unit.splitlines())
    server_path, configuration, *flags = re.search("ExecStart=/(.*)", unit)[1].split()
    configuration = root / configuration.lstrip("/")
    assert "\ndir /var/lib/holdfast\n" in configuration.read_text()

    class Packaged(Holdfast):
        program = root / server_path
        defaults = {name[2:]: value for name, value in zip(flags[::2], flags[1::2])}

    server = make_server(Packaged, config_file=configuration)
    redis_server.connect().pipeline([("SET", "count", 41), ("SAVE",)])
    shutil.copy(redis_server.directory / "dump.rdb", server.directory)
    assert server.start().connect()("INCR", "count") == 42
    server.kill()
    assert server.start().connect()("GET", "count") == b"42"

    unit = (root / "usr/lib/systemd/system/holdfast-archive.service").read_text()
    assert "User=holdfast" in unit.splitlines()
    command = re.search("ExecStart=/(.*)", unit)[1].replace("/var/lib/holdfast",
                                                            str(server.directory))
    shell(f"{root}/{command.replace(' --follow', '')}", tmp_path, OPTIONS="--retain 30d",
          DESTINATION="copy")
    assert '"value":"42"' in output(TOOL_PROGRAM, "get", tmp_path / "copy", "count")
