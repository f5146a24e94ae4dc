"""The standards' equations in plain float64, and the transformer-thermal-model package under the same parameters."""

import numpy as np
from scipy.signal import lfilter


def plain_temperatures(load_pu, ambient_c, step_min, unit):
    """Top oil and hot spot at the end of each step, from the steady state."""
    load_pu = np.abs(np.asarray(load_pu, float))
    losses = (1 + unit.loss_ratio * load_pu**2) / (1 + unit.loss_ratio)
    oil_rise = unit.top_oil_rise_k * losses**unit.oil_exponent
    gradient = unit.hot_spot_gradient_k * load_pu**unit.winding_exponent
    ambient_c = np.asarray(ambient_c, float) + unit.ambient_offset_k
    oil_min, winding_min = unit.oil_time_constant_min, unit.winding_time_constant_min
    if unit.standard == "ieee":
        top_oil = ambient_c + _lag(oil_rise, step_min, oil_min)
        return top_oil, top_oil + _lag(gradient, step_min, winding_min)
    top_oil = _lag(ambient_c + oil_rise, step_min, unit.k11 * oil_min)
    fast = _lag(unit.k21 * gradient, step_min, unit.k22 * winding_min)
    slow = _lag((unit.k21 - 1) * gradient, step_min, oil_min / unit.k22)
    return top_oil, top_oil + fast - slow


def plain_ageing_rate(hot_spot_c, paper):
    if paper == "normal":
        return 2 ** ((hot_spot_c - 98) / 6)
    return np.exp(15000 / 383 - 15000 / (hot_spot_c + 273))


def _lag(target, step_min, time_constant_min):
    left = np.exp(-np.asarray(step_min, float) / time_constant_min)
    if left.ndim == 0:
        return lfilter([1 - left], [1, -left], target, zi=[left * target[0]])[0]
    response = target.copy()
    for at in range(1, len(target)):
        response[at] += (response[at - 1] - target[at]) * left[at]
    return response


def peer_model(times, load_pu, ambient_c, unit):
    """Ready to `run()`. The package has the IEC model only."""
    from transformer_thermal_model.cooler import CoolerType
    from transformer_thermal_model.model import Model
    from transformer_thermal_model.schemas import InputProfile, UserTransformerSpecifications
    from transformer_thermal_model.schemas.thermal_model.initial_state import InitialLoad
    from transformer_thermal_model.transformer import PowerTransformer

    specifications = UserTransformerSpecifications(
        no_load_loss=1,
        load_loss=unit.loss_ratio,
        nom_load_sec_side=1,
        amb_temp_surcharge=unit.ambient_offset_k,
        top_oil_temp_rise=unit.top_oil_rise_k,
        winding_oil_gradient=unit.hot_spot_gradient_k,
        hot_spot_fac=1,
        time_const_oil=unit.oil_time_constant_min,
        time_const_windings=unit.winding_time_constant_min,
        oil_const_k11=unit.k11,
        winding_const_k21=unit.k21,
        winding_const_k22=unit.k22,
        oil_exp_x=unit.oil_exponent,
        winding_exp_y=unit.winding_exponent,
    )
    profile = InputProfile.create(datetime_index=times, load_profile=load_pu, ambient_temperature_profile=ambient_c)
    transformer = PowerTransformer(user_specs=specifications, cooling_type=CoolerType.ONAF)
    return Model(profile, transformer, initial_condition=InitialLoad(initial_load=load_pu[0]))
