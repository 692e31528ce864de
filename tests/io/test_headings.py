"""Every word of a heading is understood, is plainly a name, or is refused."""

from dataclasses import replace

import numpy as np
import pytest
from table_text import DB, DEG, MAG, RAD, F, H, assert_holds, parse, rows

from jaxcausal.io import ReadError, WriteError, read, write

LIGHT, PLANCK, CHARGE = 299792458, 6.62607015e-34, 1.602176634e-19
OMEGA, METRES, VOLTS = 2 * np.pi * F, LIGHT / F, PLANCK * F / CHARGE


def cases(*groups):
    """Each group is the numbers of a column, and its headings with semicolons between."""
    return [pytest.param(h, numbers, id=h) for numbers, text in groups for h in text.split(";")]


@pytest.mark.parametrize(
    ("heading", "numbers"),
    cases(
        (F, "f;Freq.;freq (1/s);Frequency in hertz;FrequencyHz;omega/2pi (Hz);Test Frequency (Hz)"),
        (F, "Frequenz / Hz;Fréquence (Hz);Frequency (Hz) - Plot 0;Stimulus(Hz);f_Hz;Hz;freq1"),
        (F / 1e3, "f [kilohertz];f (1000 Hz);f (k Hz);freq_khz;f (10^3 Hz);fkHz;freqKHz"),
        (F / 1e6, "FREQ(MHZ);freq_mhz;f (Mega Hz);Freq [1E+06 Hz];f (1e3 kHz)"),
        (F / 1e9, "Freq [1e9 Hz];f (x10^9 Hz);f (\u00d710⁹ Hz);f / 10^9 Hz;Frequency / GHz"),
        (F / 1e8, "f (1e8 Hz);f (100 MHz)"),
        (F * 1e6, "f (µHz)"),
        (OMEGA, "w;ω (1/s);Angular frequency;omega (rad s^-1);omega_rad_s;f (radians/second)"),
        (OMEGA / 1e3, "omega (krad/s);w [1e3 rad/s]"),
        (OMEGA / 1e12, "omega (Trad/s);omega (rad/ps)"),
        (OMEGA * 1e3, "omega (mrad/s)"),
        (np.log10(F), "log(f);log10(Freq/Hz);lg f"),
        (np.log(OMEGA), "ln(omega)"),
        (METRES * 1e9, "Wavelength (nm);lambda_nm;λ/nm;nm;wl [nanometers];Wavelength, nm"),
        (METRES * 1e6, "Wavelength (µm);wavelength (um);lambda (microns);lambda0 (\u03bcm)"),
        (METRES * 1e10, "Wavelength (Å);Wavelength (Angstrom);Wavelength (A)"),
        (METRES, "lambda(m)"),
        (METRES * 100, "Wavelength (cm)"),
        (VOLTS, "Energy (eV);Photon energy, eV;E (eV);eV;omega (eV)"),
        (VOLTS * 1e3, "Energy (meV)"),
        (0.01 / METRES, "Wavenumber (cm-1);Frequency (1/cm);k (cm⁻¹)"),
    ),
)
def test_an_axis_is_converted_to_hertz(heading, numbers):
    assert_holds(parse(f"{heading}\tRe\tIm\n" + rows(numbers, H.real, H.imag, delimiter="\t")), H)


@pytest.mark.parametrize(
    ("heading", "numbers"),
    cases(
        (MAG, "Gain (V/V);Mag (mV);Magnitude (linear);Amplitude (a.u.);|Z| (kOhm);Mag(out)"),
        (MAG, "|Vout/Vin|;Mag (Ω·cm²);Lin Mag;Mag (m/s²/N);|Z*|;Mag (raw)"),
        (MAG, "S21 (U);Normalized magnitude;Power divider mag"),
        (MAG * 100, "Magnitude (%);|S21| in percent"),
        (MAG * 1e3, "S21 (mU);|Z| (1e-3 ohm)"),
        (MAG**2, "|S21|^2;|S21|²;abs(S21)**2;Magnitude squared;Power;Power gain;Transmittance"),
        (MAG**2, "Mag (W);Mag (V²);mag_sq;S21 power;abs2(S21);MagSquared"),
        (MAG**2 * 100, "Reflectance (%)"),
        (DB, "Mag (dBOhm);|Z| (dBΩ);Z [dB Ohm];Level (dBuV);Power (dBm);dB20(S(2,1));S21_dB"),
        (DB, "20log|S21|;20*log10(abs(S21));10log10|S21|^2;|S21|^2 (dB);S21 Log Mag;20 lg |H|"),
        (DB, "Gain (dB re 1 V);Return loss (dB);S21dB;Gain (decibels);Mag (dBFS);20log10(mag)"),
        (DB / 2, "10*log10(|S21|);dB10(S21)"),
        (-DB, "IL (dB);RL_dB;Insertion Loss (dB);Attenuation [dB];Isolation (dB);-S21 (dB)"),
        (-DB, "ILdB;insertionloss_db;lossdb;Damping (dB)"),
        (-DB, "InsertionLoss(dB);S21 loss (dB);Loss/dB;-20log|S21|;Dämpfung (dB)"),
        (np.log10(MAG), "log|Z|;log10(abs(Z));lg |Z|;log(Z/ohm);logZ;log_10(|H|);log Zmod"),
        (np.log(MAG), "ln|H|;Gain (Np);ln(mag)"),
        (-np.log(MAG), "Attenuation (Np)"),
    ),
)
def test_a_magnitude_is_understood_in_any_scale(heading, numbers):
    assert_holds(
        parse(f"f (Hz)\t{heading}\tPhase (deg)\n" + rows(F, numbers, DEG, delimiter="\t")), H
    )


@pytest.mark.parametrize(
    ("heading", "numbers"),
    cases(
        (DEG, "Phase;Zphz;Phase (*);Phase shift (°);Phase lead (deg);cang_deg(S(2,1)) [deg];φ/°"),
        (DEG, "Unwrapped phase (degrees);Phase(Z)/deg;Phase [deg.];Phase angle (deg);∠S21 (deg)"),
        (-DEG, "Phase lag (deg);Lag (deg);-Phase (°);PhaseLag (deg);phase_lag_deg;Phase lag"),
        (-DEG, "phaselag (deg);Phase retardation (deg)"),
        (RAD, "phaserad;arg(S21) (rad);Phase in radians;ang_rad(S(2,1)) [rad]"),
        (RAD * 1e3, "Phase (mrad);Phase (1e-3 rad)"),
        (DEG * 1e3, "Phase (mdeg)"),
        (DEG / 360, "Phase (cycles);Phase [turns];Phase/2pi"),
        (DEG / 180, "Phase/π;Phase (pi rad);Phase (units of pi)"),
    ),
)
def test_a_phase_is_understood_in_any_unit_and_sign(heading, numbers):
    assert_holds(parse(f"f (Hz)\tGain (dB)\t{heading}\n" + rows(F, DB, numbers, delimiter="\t")), H)


REFUSED = {
    "{}\tRe\tIm": "f (rpm);1/f;f^2;sqrt(f);Freq (G);Freq x 1e9;f (2.5 GHz);f*2;(f/f0)^2;f/fc-1;"
    "Frequency offset (Hz);f (dozen Hz);f (ZHz);log2(f);Freq (Hz/V);2*pi*f",
    "f (Hz)\t{}\tPhase (deg)": "1/|Z|;sqrt(|Z|);|Z|^3;|Z|^-2;|Z|/f;Mag x 1000;Mag (x100);VSWR;"
    "Magnitude (log);Mag (1e-3);Mag x1e3;Mag (dBsm);Mag (Watt);1/Z mag;"
    "Loss;Mag (dB/cm);Mag (bel);log2|Z|;Log magnitude;|Z|*1e3;cube(Z);"
    "Mag (cB);1-|S11|^2;Absorbance;Inverse gain;Mag (mdB);Gain (dB) + 30;0.5|Z|;Mag (thousands)",
    "f (Hz)\tGain (dB)\t{}": "Phase delay (ns);Phase (gon);tan(phi);cos phi;Phase (deg/m);|Phase|;"
    "Phase margin (deg);Phase (kdeg);Phase (deg x10);Phase (arcmin);Loss angle (deg);Phase^2",
    "f (Hz)\tZ'\t{}": "Z''/omega;Z'' x1000;log(-Z'');|Z''|;Z''^2;Z'' (dB);Z''*w;Z'' (kfoo);"
    "Z''*A;1/Z''",
}


@pytest.mark.parametrize(
    ("header", "heading"),
    [(header, heading) for header, text in REFUSED.items() for heading in text.split(";")],
    ids=lambda text: "" if "\t" in text else text,
)
def test_what_is_not_understood_is_refused_by_name_and_no_flag_is_advised(header, heading):
    with pytest.raises(ReadError) as caught:
        parse(header.format(heading) + "\n" + rows(F, MAG, DEG, delimiter="\t"))
    assert heading in caught.value.reason
    assert "--" not in caught.value.reason


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("re(S(2,1)),im(S(2,1))", "S21"),
        ('"re(S(Port2,Port1)) []","im(S(Port2,Port1)) []"', "S21"),
        ("re(S(Port2,Port1)),im(S(Port2,Port1))", "S21"),
        ("real(S[2,1]),imag(S[2,1])", "S21"),
        ("S2,1 [Re],S2,1 [Im]", "S21"),
        ("re(S(2:1,1:1)),im(S(2:1,1:1))", "S21"),
        ("re(S(12,1)),im(S(12,1))", "S12,1"),
        ("re(St(out_T1,in_T1)),im(St(out_T1,in_T1))", "St(out_T1,in_T1)"),
        ("real(emw.S21) (1),imag(emw.S21) (1)", "emw S21"),
        ("re(S(2,1)) [] - w='2mm',im(S(2,1)) [] - w='2mm'", "S21 w='2mm'"),
        ("Delay line real,Delay line imag", "Delay line"),
        ("Re (cell 4),Im (cell 4)", "cell 4"),
        ("Logger real,Logger imag", "Logger"),
        ("Re(Y)/Ohm-1,Im(Y)/Ohm-1", "Y"),
        ("Z' (Ohm.cm2),Z'' (Ohm.cm2)", "Z"),
        ("Re(V),Im(V)", "V"),
        ("Re(1/Z),Im(1/Z)", "1/Z"),
        ("Re(Z) 25°C 50% run 1/3,Im(Z) 25°C 50% run 1/3", "Z 25 C 50% run 1 3"),
        ("FRF real [(m/s^2)/N],FRF imag [(m/s^2)/N]", "FRF"),
        ("Pi filter re,Pi filter im", "Pi filter"),
        ("vr(out),vi(out)", "v out"),
    ],
)
def test_a_name_is_kept_and_says_whether_it_is_an_s_parameter(header, name):
    sweep = parse(f"Freq [Hz],{header}\n" + rows(F, H.real, H.imag))
    assert_holds(sweep, H)
    assert (sweep.entries, sweep.scattering) == ((name,), "S" in name)


def test_a_doubtful_column_does_no_harm_where_it_is_not_used():
    header = "f (Hz),Re(Z),Im(Z),sqrt|Z|,Phase(Z) (deg),Y (dB/m),Y (deg/m)\n"
    text = header + rows(F, H.real, H.imag, MAG**0.5, DEG, MAG, -DEG)
    with pytest.raises(ReadError, match="dB/m"):
        parse(text)
    assert_holds(parse(text, select="Z"), H)


@pytest.mark.parametrize(
    ("heading", "written"), [("lambda/nm", "Wavelength [nm]"), ("E (eV)", "Energy [eV]")]
)
def test_an_optical_axis_is_written_back_as_it_came(tmp_path, heading, written):
    axis = np.round(np.linspace(1.5, 1600.1, len(F)), 3)
    sweep = parse(f"{heading},Re,Im\n" + rows(axis, H.real, H.imag))
    assert any("exp(+jwt)" in note and "--convention physics" in note for note in sweep.notes)
    write(sweep, tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == f"{written},Re{{H}},Im{{H}}\n" + rows(
        axis, H.real, H.imag
    )
    assert_holds(read(tmp_path / "a.csv"), *sweep.values.T, f=sweep.frequencies, rtol=0)


def test_zero_hertz_cannot_be_written_as_a_wavelength(tmp_path):
    sweep = parse("Wavelength (nm),Re,Im\n500,1,0\n600,1,0\n")
    with pytest.raises(WriteError, match="no wavelength"):
        write(replace(sweep, frequencies=np.array([0, 1e14])), tmp_path / "a.csv")


def test_optical_constants_are_one_response_even_in_two_tables():
    n, k, microns = H.real, -H.imag, METRES * 1e6
    beside = "Wavelength (um),n,k\n" + rows(microns, n, k)
    below = f"wl,n\n{rows(microns, n)}\nwl,k\n{rows(microns, k)}"
    assert_holds(parse(beside), H)
    assert_holds(parse(below, unit="um"), H)
