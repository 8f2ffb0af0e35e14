"""Builds glove.c into an FMU."""

import re
import subprocess
import zipfile
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import fmpy

from tests.support import need

VARIABLES = [
    *((name, "Boolean", "input", "") for name in ("run", "coil1", "coil2", "brake")),
    ("belt.c", "Real", "parameter", "N.m/rad"),
    ("load", "Real", "parameter", "mN.m"),
    ("failsAt", "Real", "parameter", "s"),
    ("belt.tau", "Real", "output", "N.m"),
    ("n", "Real", "output", "rev/min"),
]


@cache
def library(version):
    source = Path(__file__).with_name("glove.c").read_text()
    # The standard wants every function to be there, so those that the model lacks give an error.
    header = Path(fmpy.__file__).with_name("c-code") / f"fmi{version}Functions.h"
    lacking = set(re.findall(r"FMI._Export +fmi\w+ +(fmi\w+);", header.read_text()))
    lacking -= set(re.findall(r"fmi\w+", source))
    source += "".join(f"int {name}(void) {{ return 3; }}\n" for name in lacking)
    command = [need("gcc"), "-shared", "-fPIC", "-O1", f"-DFMI={version}", "-xc", "-", "-lm"]
    with TemporaryDirectory() as folder:
        subprocess.run([*command, "-oglove.so"], input=source.encode(), cwd=folder, check=True)
        return Path(folder, "glove.so").read_bytes()


def description(version, interface):
    lines = []
    for number, (name, kind, causality, unit) in enumerate(VARIABLES):
        about = f'name="{name}" valueReference="{number}" causality="{causality}"'
        about += {"parameter": ' variability="fixed"'}.get(causality, "")
        about += ' variability="discrete"' * (kind == "Boolean")
        unit = f'unit="{unit}"' * bool(unit)
        if version == 2:
            lines.append(f"<ScalarVariable {about}><{kind} {unit}/></ScalarVariable>")
        else:
            lines.append(f"<{kind.replace('Real', 'Float64')} {about} {unit}/>")
    token = "guid" if version == 2 else "instantiationToken"
    return (
        f'<fmiModelDescription fmiVersion="{version}.0" modelName="glove" {token}="1">'
        f'<{interface} modelIdentifier="glove"/>'
        f"<ModelVariables>{''.join(lines)}</ModelVariables><ModelStructure/></fmiModelDescription>"
    )


ANY_STEP = 'CoSimulation canHandleVariableCommunicationStepSize="true"'


def build(file, version=2, interface=ANY_STEP, platform=None):
    platform = platform or (fmpy.platform if version == 2 else fmpy.platform_tuple)
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("modelDescription.xml", description(version, interface))
        archive.writestr(f"binaries/{platform}/glove.so", library(version))
    return file
