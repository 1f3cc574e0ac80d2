"""What a claim rests on, each part as measured or assumed, and what its user should be warned of."""

from collections.abc import Iterator
from math import log10, sqrt

from qrex.entropy.homodyne.assessment import IDEAL_ADC
from qrex.entropy.homodyne.bands import FLOOR_SHARE
from qrex.entropy.homodyne.study import HomodyneStudy
from qrex.entropy.measurement.settings import Settings
from qrex.entropy.measurement.spectra import LOBE_BINS, LONGEST_SEGMENT
from qrex.entropy.measurement.study import Assumption

#: Words of so many bits may have been processed, if the laser-off noise spans so many of their steps.
_SUSPECT_WORDS = {15: 4, 13: 64}
_USUAL_CONVERTERS = (8, 10, 12)
# A converter of more bits than this always shows some noise.
_MOST_QUIET_BITS = 10
# A curve that bends down by this share of its shot noise shows a detector that saturates.
_MOST_BENDING = 0.1
# In standard deviations of the noise: light that moves the mean so far falls on a single photodiode.
_MOST_SHIFT = 3


_MODEL = Assumption(
    "source",
    False,
    "homodyne: a balanced detector of vacuum noise, with a continuous laser; for any other, use --source declared",
)
_DARK = Assumption(
    "laser off", False, "the beam was blocked and the laser running, so that capture has all noise but the light's"
)
_NO_LINEAR_NOISE = Assumption(
    "classical noise", False, "none of it grows in proportion to the power; no sweep could tell that from shot noise"
)
_SHOT_NOISE = Assumption("shot noise", False, "all noise that the laser adds is shot noise; --sweep measures that")
_TRUST = Assumption(
    "trust", False, "the detector and the ADC are trusted; the adversary knows all other noise, and all later samples"
)


def _declared_step(settings: Settings) -> Assumption:
    if settings.adc_bits:
        return Assumption("converter step", False, f"the converter has {settings.adc_bits} bits, over the words' range")
    return Assumption(
        "converter step", False, "the codes are a converter's own; --adc-bits says if they were processed"
    )


def _declared_widths(settings: Settings) -> Assumption:
    cost = f"uneven codes cost no more than {settings.penalty:g} bits" if settings.penalty else "codes are equally wide"
    return Assumption("code widths", False, f"{cost}; --sine measures them")


def of_variances(settings: Settings) -> list[Assumption]:
    shape = "the noise is stationary and Gaussian, with spectra of one shape with the laser on and off"
    return [
        _MODEL,
        _declared_step(settings),
        _SHOT_NOISE,
        _NO_LINEAR_NOISE,
        _DARK,
        _declared_widths(settings),
        Assumption("spectrum", False, shape),
        _TRUST,
    ]


def _converter_step(study: HomodyneStudy) -> Assumption:
    grid = max(study.grids, key=lambda grid: grid.bin_width)
    declared = _declared_step(study.settings)
    if grid.hidden_step:
        boost = "the processing has unit gain at low frequencies, and boosts no more than the spectra show"
        return declared._replace(text=f"{declared.text}; {boost}. So a bin is {grid.bin_width:.4g} codes wide")
    if grid.converters > 1:
        text = (
            f"{grid.converters} interleaved converters each keep a grid; the widest step is {grid.bin_width:.4g} codes"
        )
        return declared._replace(measured=True, text=text)
    return declared


def _shot_noise(study: HomodyneStudy) -> Assumption:
    if not (fits := study.estimate.power_fits):
        return _SHOT_NOISE
    share = min(fit.shot / max(1e-9 * fit.noise[0], fit.noise[0] - fit.noise[1]) for fit in fits)
    text = f"{max(0, share):.0%} of the laser's noise grows in proportion to its power, and only that earns credit"
    return _SHOT_NOISE._replace(measured=True, text=text)


def _code_widths(study: HomodyneStudy) -> Assumption:
    if not study.widths:
        return _declared_widths(study.settings)
    found = max(study.widths, key=lambda found: found.widest)
    text = (
        f"the widest code that the source uses measures {found.widths.max():.3g} codes, and counts as "
        f"{found.widest:.3g} to allow for chance, which a longer capture of the sine makes less"
    )
    text += f"; each of {found.converters} interleaved converters was measured by itself" * (found.converters > 1)
    return Assumption("code widths", True, text)


def _spectrum(study: HomodyneStudy) -> Iterator[Assumption]:
    estimate = study.estimate
    floor = f"the words' rounding noise, or {-10 * log10(FLOOR_SHARE):.0f} dB below the laser-on noise if that is less"
    if unclear := estimate.unclear.mean():
        text = (
            f"in the {unclear:.1%} of the spectrum where the laser's noise does not show, it is no lower than {floor}"
        )
        yield Assumption("narrow bands", False, text)
    else:
        yield Assumption("narrow bands", True, "the laser's noise shows in every band")
    if pickup := estimate.bands.pickup.mean():
        text = (
            f"pickup covers {pickup:.1%} of the spectrum; it is classical, and the laser's noise is smooth beneath it"
        )
        yield Assumption("pickup", False, text)
    text = f"none is narrower than {2 * LOBE_BINS / LONGEST_SEGMENT:.1%} of the spectrum"
    if estimate.unseen >= 0.0005:
        text += f"; those that these captures are too short to show cover {estimate.unseen:.1%}, at {floor}"
    yield Assumption("notches", False, text)


def _gain(study: HomodyneStudy) -> Assumption:
    estimate = study.estimate
    text = f"it differed by at most {100 * estimate.drift:.3g}% between"
    if estimate.measured_drift is None:
        hint = "; a sweep that repeats a power measures that, and costs less" * bool(study.recordings.sweep)
        return Assumption("gain", False, f"{text} the captures{hint}")
    within = f"within the sweep it moved no more than between the repeats of a power, {estimate.measured_drift:.2%}"
    return Assumption("gain", True, f"{within}; it is assumed that {text} laser on and off")


def of_study(study: HomodyneStudy) -> list[Assumption]:
    return [
        _MODEL,
        _converter_step(study),
        _shot_noise(study),
        _NO_LINEAR_NOISE,
        _DARK,
        _code_widths(study),
        Assumption("noise", True, "it is stationary and Gaussian, as far as the checks can tell"),
        *_spectrum(study),
        _gain(study),
        *study.assumptions_in_use("laser in use", "any change in the noise power is the laser's"),
        Assumption("margin", False, f"it is large enough, but for a probability of {study.settings.failure:g}"),
        _TRUST,
    ]


def _may_be_processed(study: HomodyneStudy, channel: int) -> bool:
    estimate, bits = study.estimate, study.settings.sample_bits
    steps = sqrt(estimate.bands.conditional(estimate.bands.off)[channel]) / study.grids[channel].bin_width
    too_quiet = estimate.hidden_noise[channel] and 2**bits / study.grids[channel].bin_width > 2**_MOST_QUIET_BITS
    return any(bits >= least and (steps >= spread or too_quiet) for least, spread in _SUSPECT_WORDS.items())


def _channel_warnings(study: HomodyneStudy, channel: int) -> Iterator[str]:
    label, grid, bits = study.on.label_of(channel), study.grids[channel], study.settings.sample_bits
    if (clipped := study.clipped(study.on, channel)) > 1e-5:
        yield f"{label} is clipping: {clipped:.3%} of its samples are at full scale, which hides variance"
    if grid.step > 2 ** (bits - (study.settings.adc_bits or bits)):
        yield (
            f"{label} has missing codes: they come in steps of {grid.step}, and the bound allows for that; "
            "if the low bits are padding, a smaller --sample-bits with --align left gives a smaller core"
        )
    if grid.converters > 1 and not study.settings.adc_bits:
        yield (
            f"{label} comes from {grid.converters} interleaved converters with steps of up to {grid.bin_width:.3g} "
            "codes, and the bound allows for that"
        )
    elif grid.unevenness > 1 and grid.converters == 1 and not (grid.hidden_step or study.widths):
        yield (
            f"{label} has missing codes or uneven ones: some take {grid.unevenness:.2f} times their share, and the "
            "bound allows for that; the ADC's non-linearity may cost more, so measure it with --sine"
        )
    if not study.off.codes[:, channel].var() and 2**bits / grid.bin_width > 2**_MOST_QUIET_BITS:
        yield f"{study.off.label_of(channel)} is constant, which is rare in so fine an ADC; was the detector connected?"
    if fits := study.estimate.power_fits:
        _, shot, classical = fits[channel].terms
        if classical < -_MOST_BENDING * shot:
            yield (
                f"the noise of {label} grows less than the power. Either the laser was not running for "
                f"{study.off.label}, or the detector saturates, which can hide intensity noise"
            )
    lit, dark = study.on.codes[:, channel], study.off.codes[:, channel]
    if abs(lit.mean() - dark.mean()) > _MOST_SHIFT * lit.std():
        yield (
            f"the mean of {label} moves with the light, as a balanced detector's does not. This bound is too high for "
            "a photodiode or a camera under an LED; give such a source's own with --source declared"
        )


def warnings_of(study: HomodyneStudy) -> list[str]:
    if study.is_another_kind:
        return []
    settings, channels = study.settings, study.estimate.channels
    found = [warning for channel in channels for warning in _channel_warnings(study, channel)]
    if not (study.failures or settings.adc_bits) and any(_may_be_processed(study, channel) for channel in channels):
        claims = ", ".join(f"{study.claim_with(bits):.3f} with --adc-bits {bits}" for bits in _USUAL_CONVERTERS)
        found.append(
            f"these {settings.sample_bits}-bit words may have been processed, as an oscilloscope's are, and would then "
            f"hold less: the claim would be {claims}. Give the converter's own resolution as --adc-bits, even if "
            f"that is {settings.sample_bits}"
        )
    if not study.failures and study.recommended not in (None, study.decimation):
        found.append(f"--decimate {study.recommended} would yield more entropy a second")
    return found + [IDEAL_ADC] * (settings.penalty is None and not study.widths)
