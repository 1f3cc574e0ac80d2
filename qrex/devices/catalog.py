"""Every device by name. A new family is one file, and one entry here."""

from qrex.devices.ecp5 import ECP5_DEVICES
from qrex.devices.generic import GENERIC_DEVICES
from qrex.devices.ultrascale import ULTRASCALE_DEVICES
from qrex.devices.xc7 import XC7_DEVICES

_FAMILIES = (XC7_DEVICES, ULTRASCALE_DEVICES, ECP5_DEVICES, GENERIC_DEVICES)

DEVICES = {device.name: device for devices in _FAMILIES for device in devices}
FAMILIES = {device.family.name: device.family for device in DEVICES.values()}
ALIASES = {alias: device.name for device in DEVICES.values() for alias in device.aliases}
