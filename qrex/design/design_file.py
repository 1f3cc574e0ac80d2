"""Design files: the design options as versioned TOML."""

import difflib
import hashlib
import os
import tomllib
from fractions import Fraction
from typing import Any

import tomli_w

from qrex.design.design import Design
from qrex.design.numbers import SECONDS
from qrex.design.options import OPTIONS, Role, options_with
from qrex.errors import QrexError
from qrex.model.exact import to_text
from qrex.text import decode

FORMAT_VERSION = 1
_MAX_BYTES = 1 << 20
_SECTIONS = {name: option.metadata["section"] for name, option in OPTIONS.items()}


def _stored(name: str, value: Any) -> Any:
    if name == "matrix":
        return "{}x{}".format(*value)
    if name == "lifetime":
        unit = next((unit for unit in reversed(SECONDS) if value % SECONDS[unit] == 0), "s")
        return to_text(value / SECONDS[unit]) + unit
    if name == "noise_power":
        return ",".join(f"{to_text(low)}:{to_text(high)}" for low, high in value)
    if name == "rail_limit":
        return ",".join("{}:{}:{}".format(*limit) for limit in value)
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, Fraction) or name == "samples":
        # Text, since a TOML float is not exact and a TOML integer ends at 2^63.
        return to_text(value)
    return list(value) if isinstance(value, tuple) else value


def dumps(design: Design, *, only: tuple[str, ...] = tuple(_SECTIONS)) -> str:
    document: dict[str, Any] = {"format_version": FORMAT_VERSION}
    for name in only:
        if (value := getattr(design, name)) is not None:
            document.setdefault(_SECTIONS[name], {})[name] = _stored(name, value)
    return tomli_w.dumps(document)


def fingerprint(design: Design) -> int:
    """32 bits that tell apart designs which give different output from the same packed samples and seed."""
    sizes, layout = design.sizes, design.layout
    values = {name: getattr(design, name) for name in options_with(Role.BITS)}
    shapes = [sizes.shape(block) for block in (0, 1, (sizes.budget or 1) - 1)]
    # These come first, and as they are spelt here, since released fingerprints must stay.
    facts = [values.pop("extractor"), values.pop("gadget"), *map(str, shapes), (values.pop("fixed_seed") or b"").hex()]
    # Without decimation every bit is hashed, wherever the samples begin.
    values["decimate"] = f"{layout.decimation} frames of {layout.frame_bits}" if layout.decimation > 1 else None
    facts += [f"{name} {value}" for name, value in values.items() if value is not None]
    return int.from_bytes(hashlib.sha256(" ".join(facts).encode()).digest()[:4], "little")


def read_options(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The options of a design file, as arguments for `Design`."""
    try:
        with open(path, "rb") as file:
            data = file.read(_MAX_BYTES + 1)
        if len(data) > _MAX_BYTES:
            raise QrexError(f"{path} is too large to be a design file")
        document = tomllib.loads(decode(data).rstrip("\x1a"))
    except OSError as error:
        raise QrexError(f"cannot read the design file {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise QrexError(f"{path} is not valid TOML: {error}") from None
    version = document.pop("format_version", None)
    if version is None:
        raise QrexError(f"{path} has no format_version; start it with format_version = {FORMAT_VERSION}")
    if str(version) != str(FORMAT_VERSION):
        raise QrexError(
            f"{path} has format_version {version!r}, and this qrex reads {FORMAT_VERSION}; "
            "upgrade qrex if a later release wrote it"
        )
    found: dict[str, Any] = {}
    for heading, content in document.items():
        is_section = heading in _SECTIONS.values() and isinstance(content, dict)
        for key, value in content.items() if is_section else [(heading, content)]:
            name = key.replace("-", "_")
            if name not in _SECTIONS:
                near = difflib.get_close_matches(name.lower(), _SECTIONS, 1)
                raise QrexError(f"{path}: {key!r} is no design option" + (f"; is it {near[0]}?" if near else ""))
            if name in found:
                raise QrexError(f"{path} sets {name} twice")
            found[name] = value
    return found
