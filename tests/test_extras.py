"""What the extras install on each system, and what is said where they leave a package out."""

import platform
import sys
import tomllib

import pytest
from packaging.requirements import Requirement
from support import ROOT

from chiptune.errors import MissingExtraError, import_extra

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
SYSTEMS = [
    *(("win32", machine) for machine in ("AMD64", "ARM64")),
    *(("darwin", machine) for machine in ("x86_64", "arm64")),
    *(("linux", machine) for machine in ("x86_64", "aarch64")),
]


def installed(extra, system, machine, minor):
    facts = {"sys_platform": system, "platform_machine": machine, "python_version": f"3.{minor}"}
    wanted = map(Requirement, PROJECT["optional-dependencies"][extra])
    return {r.name: r.specifier for r in wanted if not r.marker or r.marker.evaluate(facts)}


@pytest.mark.parametrize("minor", [11, 12, 13, 14])
@pytest.mark.parametrize(("system", "machine"), SYSTEMS)
@pytest.mark.parametrize(
    ("package", "extra"), [("soxr", "formats"), ("llvmlite", "saol"), ("llvmlite", "banks")]
)
def test_an_extra_is_advised_only_where_it_helps(package, extra, system, machine, minor):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(MissingExtraError) as caught:
        patch.setitem(sys.modules, package, None)
        patch.setattr(sys, "platform", system)
        patch.setattr(sys, "version_info", (3, minor, 0))
        patch.setattr(platform, "machine", lambda: machine)
        import_extra(package, extra=extra, purpose="this")
    helps = package in installed(extra, system, machine, minor)
    assert (f'pip install ".[{extra}]"' if helps else "has no wheel") in str(caught.value)


def test_no_extra_asks_for_a_wheel_that_was_never_built():
    on_intel_macs = installed("saol", "darwin", "x86_64", 13)["llvmlite"]
    assert "0.45.1" in on_intel_macs and "0.46" not in on_intel_macs
    assert "llvmlite" not in installed("saol", "win32", "ARM64", 11)
    assert "soxr" not in installed("formats", "win32", "ARM64", 13)


@pytest.mark.parametrize(("system", "machine"), SYSTEMS)
def test_banks_has_the_compiler_of_saol_and_a_decoder(system, machine):
    banks = installed("banks", system, machine, 13)
    saol = installed("saol", system, machine, 13)
    assert banks.pop("soundfile") and saol.pop("pcpp") and banks == saol
