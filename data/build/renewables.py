"""Output of PV, solar collectors and a wind turbine per unit of capacity, modelled from weather."""

import pandas as pd
import pvlib


def with_output(weather: pd.DataFrame, latitude: float, longitude: float) -> pd.DataFrame:
    """Return `outdoor`, `irradiance`, `pv`, `solar_thermal` and `wind` at the weather's step."""
    step = weather.index[1] - weather.index[0]
    start, middle, end = (
        pvlib.solarposition.get_solarposition(
            weather.index + share * step, latitude, longitude
        ).set_axis(weather.index)
        for share in (0, 0.5, 1)
    )
    # Twilight and sensor offset would otherwise show as sun at night.
    sun_is_up = (start["apparent_elevation"] > 0) | (end["apparent_elevation"] > 0)
    irradiance = weather["irradiance"].where(sun_is_up, 0)
    on_plane = _on_plane(irradiance, weather["diffuse"].clip(upper=irradiance), middle)
    return pd.DataFrame(
        {
            "outdoor": weather["outdoor"],
            "irradiance": irradiance,
            "pv": _pv(on_plane, weather),
            "solar_thermal": _solar_thermal(on_plane, weather["outdoor"]),
            "wind": _wind(weather["wind_speed"]),
        }
    )


def _on_plane(irradiance: pd.Series, diffuse: pd.Series, sun: pd.DataFrame) -> pd.Series:
    zenith = sun["apparent_zenith"]
    # Near the horizon, dividing by cos(zenith) turns small errors into large beams.
    diffuse = diffuse.where(zenith < 85, irradiance)
    beam = (irradiance - diffuse) / pvlib.tools.cosd(zenith.clip(upper=85))
    return pvlib.irradiance.get_total_irradiance(
        surface_tilt=30,
        surface_azimuth=180,
        solar_zenith=zenith,
        solar_azimuth=sun["azimuth"],
        dni=beam,
        ghi=irradiance,
        dhi=diffuse,
        albedo=0.2,
        model="isotropic",
    )["poa_global"]


def _pv(on_plane: pd.Series, weather: pd.DataFrame) -> pd.Series:
    cell = pvlib.temperature.faiman(on_plane, weather["outdoor"], weather["wind_speed"])
    direct_current = pvlib.pvsystem.pvwatts_dc(on_plane, cell, pdc0=1, gamma_pdc=-0.004)
    return (0.86 * direct_current).clip(0, 1)


def _solar_thermal(on_plane: pd.Series, outdoor: pd.Series) -> pd.Series:
    """A flat-plate collector at 60 °C, rated at 700 W/m²."""
    lift = 60 - outdoor
    return ((0.78 * on_plane - 3.5 * lift - 0.015 * lift**2) / 700).clip(0, 1)


def _wind(speed_at_10_m: pd.Series) -> pd.Series:
    hub_m = 40
    cut_in = 3
    rated = 11
    cut_out = 25
    speed = speed_at_10_m * (hub_m / 10) ** 0.2
    output = (speed**3 - cut_in**3) / (rated**3 - cut_in**3)
    return output.clip(0, 1).where(speed < cut_out, 0)
