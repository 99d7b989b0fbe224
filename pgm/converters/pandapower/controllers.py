"""The user's own controllers: those that hold voltages keep running, and those that play a profile of power stop."""

from typing import Any

import pandas as pd
from pandapower.control import CharacteristicControl, ConstControl, TrafoController
from pandapower.control.controller.shunt_control import ShuntController
from pandapower.control.controller.station_control import BinarySearchControl, DroopControl, VDroopControl_local

from pgm.converters.names import counted

_VOLTAGE_CONTROL = (TrafoController, ShuntController, BinarySearchControl, DroopControl, VDroopControl_local)


def stop_profiles(net: Any) -> list[str]:
    """Take out of service what would play on top of the study's demand and dispatch. Gives the notes."""
    running = _running(net)
    profiles = [index for index, controller in running.items() if _plays_power(controller)]
    unknown = [
        index
        for index, controller in running.items()
        if not (isinstance(controller, ConstControl) or _controls_voltage(controller))
    ]
    net.controller.loc[profiles, "in_service"] = False
    texts = {
        "The copy follows the study, so the profiles of {} are out of service. To have one count, give it under "
        "`series`.": profiles,
        "The copy still runs {}, which the study did not. Take out of service any that sets power.": unknown,
    }
    return [text.format(counted("controller", indices)) for text, indices in texts.items() if indices]


def keep_voltage_control(net: Any) -> list[str]:
    """Take every other controller out of service. Gives the notes."""
    others = {index: each for index, each in _running(net).items() if not _controls_voltage(each)}
    net.controller.loc[list(others), "in_service"] = False
    # The study has already said that profiles of power are not run.
    named = [index for index, controller in others.items() if not _plays_power(controller)]
    text = "The AC check does not run {}: what they set keeps its value in the tables."
    return [text.format(counted("controller", named))] if named else []


def _running(net: Any) -> pd.Series:
    return net.controller["object"][net.controller["in_service"].astype(bool)]


def _controls_voltage(controller: Any) -> bool:
    if isinstance(controller, CharacteristicControl):
        return not controller.output_variable.endswith(("_mw", "scaling", "in_service"))
    return isinstance(controller, _VOLTAGE_CONTROL)


def _plays_power(controller: Any) -> bool:
    if not isinstance(controller, ConstControl) or controller.data_source is None:
        return False
    return "vm_" not in controller.variable and controller.variable not in ("va_degree", "tap_pos", "step")
