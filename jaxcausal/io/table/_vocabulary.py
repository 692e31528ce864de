"""The words that may stand in the heading of a column, as regular expressions.

A heading such as "Insertion loss S21 (dB)" is read by taking out the words that are understood, in
`_heading.py` and `_axis.py`. What is left is the name of the response. To misread a column is worse
than to refuse it, so the words fall into three classes:

    understood      a role, a unit, or an operator that can be undone: "Re", "GHz", "20 log"
    unknown         an operator that changes the numbers in some other way: "1/", "sqrt", "x1000".
                    The column is refused.
    ambiguous       an operator in "Phase delay", but a name in "Delay line, real". It is a name if
                    the heading of the response's other column has it too.

Any other word in the brackets of a magnitude, as in "|Z| (Rayl)", is taken as a unit, with a note.

A pattern sees the heading after `_words.normalised`, which turns a degree sign into "deg", a
superscript 2 into "^2" and every kind of prime into an apostrophe. It is matched as a whole word
and in any letter case, except where it has a START, an END or a flag of its own.

To add a word, put it in the pattern that has words like it, and a heading that has it in
`tests/io/test_headings.py`.
"""

# The edges of a word. Unlike \b, they let an underscore separate two words.
START, END = r"(?<![^\W_])", r"(?![^\W_])"
# The placeholder for a unit that was taken out of a heading. Later patterns look next to it.
UNIT = "\0"


# Roles: which part of its response a column holds.

# dB, dB20, dBV, dB ohm, dBm, dB SPL, "dB re 1 V", and the analysers' LogMag.
DECIBELS = (
    r"d ?b(?:[12]0|[muμ]?[vaw]|[ -]?[mk]?(?:Ω|ohms?)|[mcirs]| ?fs| ?spl|mag)?"
    r"(?: re\.? ?1 ?[^\W_]+)?|logmag|logm|mlog|decibels?"
)
# Where a heading has several, the first in this table counts: "Magnitude (dB)" is in decibels.
ROLES = {
    # Neither "dB re 1 V" nor "Z_in phase (deg)" is a real part.
    "real": r"re(?!\.? ?1 ?[^\W\d])|real(?:part|teil)?|r[eé]elle|in[ -]phase(?![\W_]*(?:deg|rad))",
    "imag": r"im|img|imag(?:part|in\w+)?|quadrature",
    "db": DECIBELS,
    "phase": r"phase\w*|ph|pha|phas|phs|phz|phi|fase|c?ang|angle|arg|winkel|theta|[θφ]"
    r"|degs?|degrees?|grad|rads?|radians?",
    "mag": r"mag|magn|magnitude|linmag|mlin|abs|mod|modul(?:us|e)?|ampl?|amplitude|betrag|gain",
}
ROLE = "|".join(ROLES.values())
# Names that have a role of their own, and the response that they are a part of: R is Re Z.
NAMED_PARTS = {
    "rs?|zr|esr|resistance": ("real", "Z"),
    "xs?|zi|reactance": ("imag", "Z"),
    "g|conductance": ("real", "Y"),
    "b|susceptance": ("imag", "Y"),
}
# The names of what restates an impedance Z, by (symbol, power, order, exponent). The quantity is
# Z^power (jw)^order, and a column holds a part of it to that exponent: Cs is 1 / Re(jw Z). A loss
# tangent has no power. C and L see the unit after the name. The first match counts.
RESTATEMENTS = {
    ("tan", 0, 0, 1): r"(?:dielectric )?(?:loss ?tan(?:gent)?|tan|tg(?= ?[dδ])) ?(?:d|δ|delta)?"
    r"|dissipation(?: factor)?|df|(?-i:D)",
    ("tan", 0, 0, -1): r"(?:q|quality)[ -]factor|(?-i:Q)",
    ("eps", -1, -1, 1): r"(?:eps(?:ilon)?|ε|(?-i:e)) ?r?|er|dk|dielectric const(?:ant)?"
    r"|(?:rel(?:ative|\.)? )?permittivity",
    ("mu", 1, -1, 1): r"(?:mu|μ) ?r?|(?-i:u)|(?:rel(?:ative|\.)? )?permeability",
    ("n", -0.5, -0.5, 1): r"(?-i:n)",
    ("M", 1, 1, 1): r"(?-i:M)",
    ("C", 1, 1, -1): r"cs|series capacitance",
    ("C", -1, -1, 1): r"cp|(?:parallel )?capacitance|c(?= .?f$)",
    ("L", -1, 1, -1): r"lp|parallel inductance",
    ("L", 1, -1, 1): r"ls|(?:series )?inductance|l(?= .?h$)",
    ("Rp", -1, 0, -1): r"[rz]p|parallel resistance",
    ("sigma", -1, 0, 1): r"(?:sig(?:ma)?|\u03c3|(?:ac )?conductivity)(?: ac)?",
    ("Y", -1, 0, 1): r"yp?|admittance",
    ("Z", 1, 0, 1): r"zs?|impedance|rho|\u03c1|resistivity",
}
# Shorthands (plain strings) in the titles of optical tables, and the headings that they stand for.
# A positive e2 is a loss, and so minus the imaginary part.
TITLE_SHORTHANDS = {
    "nk": ("n", "k"),
    "e1e2": ("e1", "-e2"),
    **{f"tabulated {parts}": ("Wavelength (um)", *parts) for parts in ("nk", "n", "k")},
}


# Names: what tells one response from another, and what does not.

# A network parameter: Z, S21, Sdd21.
SYMBOL = r"[szyh](?:[dcs]{2})?\d*"
# Words that change nothing, as in "Real part of Z" and "Phase, unwrapped".
FILLER = r"part|partie|of|in|lin|linear|unwrap(?:ped)?|wrapped|lead"
NOT_A_NAME = f"{ROLE}|{FILLER}"
# After these words, brackets hold the name, as in Mag(out). After others they may hold a unit.
TAKES_ARGUMENT = r"re|im|real|imag|mag|abs|db\d*|ph|phase|arg|c?ang\w*|[vi]"
# Harmless words in brackets, as in "(measured)". Some instruments write a + jb as Z'(a), Z''(b).
REMARK = r"(?-i:[abx])|set|raw|fit|data|model|sweep|actual|(?:meas|sim|calc|appl|correct|smooth)\w*"


# Spellings that `_words.normalised` takes apart.

# SPICE's vdb(out) becomes "dB v(out)". The groups are v or i, and a key of SPICE_ROLES.
SPICE_CALL = r"(?i)^(?!im)([vi])(db|m|p|r|i)\("
SPICE_ROLES = {"db": "dB", "m": "mag", "p": "phase", "r": "real", "i": "imag"}
# Where a space is missing, as in phaseDeg, ILdB, ZrealDrCor and phaselag. Letter case counts.
MISSING_SPACE = (
    r"(?<=[a-z]{2})(?=Deg|Rad|Real|Imag|Mag|Phase|Ohm|dB|Loss|Lag|Delay|Squared|Sq\b)"
    r"|(?<=[A-Z])(?=dB)|(?:(?<=[ZY]real|[ZY]imag)|(?<=[ZY]mod|[ZY]phz))(?=[A-Z])"
    r"|(?i:(?<=phase)(?=lag|delay|deg|rad|margin)|(?:(?<=mag)|(?<=gain|loss))(?=db))"
)
# The inverse of each SI prefix, for rewriting rad/ps as Trad/s.
INVERSE_PREFIXES = dict(zip("muμnpf", "kMMGTP", strict=True))


# Operators that are understood, and undone.

# "-Im Z", "Im(-Z)" and "neg. phase", but not the dash in "Z-real".
MINUS = rf"(?i)^[(\s]*-|(?<=[(\s:_])-(?=[^\W\d_])|{START}(?:minus|neg|negative|negated){END}"
# "Phase lag" is minus the phase. Before another word, as in "Lag network", it is a name.
LAG = r"(?:lag(?:ging)?|retard\w*)(?! +(?!angle|degr|radi)[a-z]{4})"
# "ln", "20*log10". The groups are the factor and the function.
LOGARITHM = r"(?:([124]0) ?[*x]? ?)?(log_?10|log|lg|ln)(?![ _]?\d)"
# "Log Mag", or a "log" at the end, with no factor in front: decibels on an analyser.
LOG_MAGNITUDE = r"(?<!\b[124]0 )(?<![\d*])log[ _-]?mag\w*(?! ?\()|log(?=\W*$)"
# "Frequency (log scale)", where the numbers show that only their spacing is meant.
LOG_SPACING = r"log(?:10|arithmic)?(?:[ _-](?:scale|spac\w+|sweep|axis))?"
# 1e9, 10^9 or 1000 in front of a unit. The groups are the exponent, or else the zeros.
POWER_OF_TEN = r"(?:(?:1(?:\.0*)?e|10 ?\^ ?)([-+]?\d{1,2})|1(0+))"
# The square of a magnitude: "|S21| squared", "abs2".
SQUARE = r"squared|square(?= of|\W*$)|sq|sqr|(?:abs|mag)(?:2|sq)"
# Quantities that are a squared magnitude. "Power gain" is one, but "Power amplifier" is a name.
SQUARED_QUANTITY = (
    r"(?:power|pwr)(?! +(?!gain|ratio|trans|refl|mag|lin|S\d)[a-z])"
    r"|transmittance|reflectance|reflectivity|transmissivity|intensity"
)
# Decibels that may be minus the gain: "Return loss", "Isolation", "IL". "Low-loss" is a name.
LOSS = (
    rf"(?i){START}(?:(?<!low.)(?:insertion|return|ins)?loss(?:es)?|damping|suppression"
    rf"|shielding|att|attn|atten|attenuation|isolation|rejection|\w*dämpfung){END}"
    rf"|^\W*(?:S\d+ )?[IRT]L\d*{END}"
)


# Unknown operators, and ambiguous words. These see what is left once the others are taken out.

# These operators are only ambiguous: in both columns, they make another response. One is the
# reciprocal of a name, "1/Z phase", but not of a part, "1/Z'" or "1/Mag". The other is a named
# factor on a real or imaginary part, such as the area in "Re(Z)*A", unless it is the frequency.
_FREQUENCY = rf"(?:f|freq\w*|w|ω|omega|pi){END}"
RECIPROCAL = rf"(?<![\w./])1 ?/ ?(?!(?:{ROLE}){END}|{_FREQUENCY})[^\W\d_][^\W_]*+(?!')"
FACTOR = rf"(?<=[\w)']) ?\* ?(?!{_FREQUENCY}|\d)[^\W_]+{END}(?![.^'(])"
UNKNOWN_OPERATOR = "|".join(
    [
        r"\^ ?[-\w.]*",  # a power: Z^3
        rf"[\w.]*(?<=[\w)|'{UNIT}]) ?\* ?[-\w(][\w.]*|[(\[] ?\* ?\d+",  # a product: 2*Z, (*10)
        rf"(?<![\w./])[\d.]+ ?/(?! ?[{UNIT}\d])",  # a reciprocal: 1/Z
        rf"(?<!\d)/ ?\(?(?:\d[\w.]*|{_FREQUENCY})",  # a quotient: Z/50, Y/w
        rf"(?:[(\[] ?|{START}x ?)(?:[\d.]+e[-+]?\d+|1000+)(?= ?[)\]]|$)",  # a factor: (1e-3), x1000
        r"^ ?[\d.]+ ?[-+](?= ?[|(a-z])",  # a complement: 1 - |S11|
        # a function: sqrt, conj, tanh
        rf"{START}(?:\d*(?:log\d*|lg|ln)(?! *[a-z]{{4}})|exp(?=\()|sqrt|cubed|squared|conj"
        rf"|conjugated?|a?(?:sin|cos|tan)h?){END}",
        # a multiple of a unit: kdeg, mdB, "in thousands". Phz is a phase.
        rf"{START}(?:x ?10+|(?!phz)[a-z]{{1,2}}(?:deg|hz)|[kmcuμn]rad|[mc]db|(?-i:cB)|bels?|kilo"
        rf"|mega|giga|milli|micro(?=\W*{UNIT})|thousands?|millions?){END}",
    ]
)
# Words that may be an operator or part of a name, including "x2", "2 |Z|" and "Phase + 90".
AMBIGUOUS = (
    rf"{START}(?:delay|margin|v?swr|absor[bp]\w+|od|inv|inver\w+|reciprocal|derivative|slope"
    r"|ripple|deviation|root|square|cube|pi|times|per|log|power(?! ?(?:amp|div|spl|sup|pla|rai))"
    rf"|x ?\d+|\d+ ?x|\d+e-?\d+|^[\d.]+(?= ?[|(])|(?<=[ )|'])[-+] ?\d+){END}"
)
# The start of a word in brackets that is no linear unit: "dBsm", "Watt", "PSD".
NONLINEAR_UNIT = r"d ?b|[kmuμ]?watt|psd|phon|energy|level|sq"


# The axis.

AXIS_NAMES = {
    "frequency": r"f|frq|(?:ac)?fr[eé]q\w*?(?=_|\b)|frecuencia"
    r"|frekven\w+|stimulus|частота|频率|周波数",
    "wavelength": r"wave[ _]?lengths?|wl|wvl|lambda0?|λ0?|wellenlänge",
    "energy": r"(?:photon[ _]?)?energy|energie|h[v\u03bd]",
    "wavenumber": r"wave[ _]?numbers?",
}
ANGULAR = r"w|ω|omega|angular|kreisfrequenz"
# Headings whose F is farads or Fahrenheit, and whose W is a width: "Cp [F]", "temp_f", "W (um)".
NO_FREQUENCY = (
    rf"(?i)^\W*(?!(?:log\d*|lg|ln|f|omega|[wω]){END})[^\W\d].*(?:(?: \(|[\[/]) *f|[ _(](?-i:F))\W*$"
    r"|^\W*(?:c[sp]?|cap|capaci\w+|temp|temperat\w+)[\W_]+f\W*$|^w\W+[mnuμ]?m\W*$"
)
# A frequency in a unit of the file's own. Causality does not depend on the unit, so it is kept.
OWN_UNIT = (
    r"norm(?:ali[sz]ed)?|reduced|a\.? ?u|arb\.?(?: ?u\w*)?|c/a"
    r"|(?:(?<=\b[fwω]/)|(?<=omega/))(?:[fwω]|omega)_?[0cnpr](?=[ )\]]*$)"
)
# Words that change the meaning of an axis, as in "Frequency offset" or "f (k)". It is then refused.
AXIS_MODIFIER = (
    r"[kmg]|rpm|cpm|norm\w*|reduced|relative|ratio|scaled|offset|shift|detuning|delta|inv\w*"
    r"|index|bins?|octaves?|decades?|10+|\d+e\d*|x\d+"
)
_SPELT_PREFIX = "(?:kilo|mega|giga|tera|peta|centi|milli|micro|nano)[ -]?"
_PER_SECOND = r"(?:/ ?|per |[ .*]?(?=s\w*\^?-1))s(?:ec(?:ond)?)?(?:\^?-1)?"  # /s, per sec, s^-1
_UNIT_START = r"(?<![^\W\d_])"  # as START, but a digit may come before: 1e9Hz
# Each has the groups `prefix` and `unit`. The first that matches counts, so 1/cm is not in metres.
AXIS_UNITS = {
    "rad/s": rf"{_UNIT_START}(?P<prefix>{_SPELT_PREFIX}|[kmgtuμ]|(?-i:P)|)"
    rf"(?P<unit>rad(?:ian)?s? ?{_PER_SECOND}|rad_s){END}",
    "Hz": rf"(?:{_UNIT_START}|(?<=freq)|(?<=frequency)|(?<=^f))"  # also in freqGHz
    rf"(?P<prefix>{_SPELT_PREFIX}|[kmgtuμ] ?|(?-i:P)|)"
    rf"(?P<unit>h(?:ert)?z|cps|cycles/s(?:ec)?){END}",
    "eV": rf"{_UNIT_START}(?P<prefix>(?-i:m)|k|)(?P<unit>ev){END}",
    "1/cm": rf"{_UNIT_START}(?P<prefix>)(?P<unit>1 ?/ ?cm|cm ?\^?-1){END}",
    "1/s": rf"{_UNIT_START}(?P<prefix>)(?P<unit>1 ?/ ?s|s\^?-1){END}",
    "angstrom": rf"{_UNIT_START}(?P<prefix>)"
    rf"(?P<unit>[aå]ngstr[oö]e?ms?|å|(?-i:(?<=\()A(?=\)))){END}",
    "m": rf"{_UNIT_START}(?P<prefix>{_SPELT_PREFIX}|(?-i:[cm])|[uμn]|)"
    rf"(?P<unit>m|met(?:er|re)s?|(?<=micro)ns?){END}",
}


# The units of a response.

# The units of a phase, each as a multiple of a degree or a radian. The first match counts.
ANGLE_UNITS = {
    r"mrad|milli ?rad(?:ian)?s?": ("rad", 1e-3),
    r"mdeg|milli ?deg(?:ree)?s?": ("deg", 1e-3),
    # "(cycles)", "/ 2 pi"
    r"(?<=[(\[])(?:cycles?|turns?|revs?)(?=[)\]])|(?<=/)\(? ?2 ?\*? ?pi": ("deg", 360.0),
    # "(pi rad)", "/ pi", "in units of pi". The Greek letter is normalised to " pi ", with spaces.
    r"(?:(?:(?<=[(\[/])|(?<=[(\[/] )|(?<=/  ))|units of +)pi(?: +rad)?": ("deg", 180.0),
    r"degs?|degrees?|grad|grados?|degrés?": ("deg", 1.0),
    r"rads?|radians?|radiant": ("rad", 1.0),
}
# Units of impedance and admittance, which count anywhere in a heading: kOhm, 1/ohm, ohm cm^2.
OHMS = (
    r"(?:1/)?(?:[mkuμg]|milli|kilo|mega?)? ?(?:ohms?|Ω)(?:\^?-1)?"
    r"(?:[ .*/-]?(?:[cm]?m(?:\^?-?[12])?|sq))?"
    r"|[mμ]?siemens|mhos?"
)
# Any other unit only scales a response, so it is enough to know that it is one: mV, Pa, "a.u.".
_SIMPLE_UNIT = (
    r"(?:[pnuμmckMG]?(?:V|A|S|F|H|K|W|N|T|U|Pa|m|g|s)(?:rms|pp|pk)?(?:\^?-?[12])?"
    r"|(?i:volts?|amps?|rms|peak|ratio|counts|a\.? ?u\.?|arb\.?(?: ?u\w*\.?)?|unitless)|1)"
)
_COMPOUND_UNIT = rf"{_SIMPLE_UNIT}(?:\)?[ .*/]\(?{_SIMPLE_UNIT}){{0,3}}"  # V/A, m/s^2
# A letter such as V could also be a name, so these units are case-sensitive and must end the
# heading: in brackets (group 1), or after a slash (group 2). In V(A), the A is a node.
TRAILING_UNIT = (
    rf"(?<!\b[VvIi])[(\[] ?(\(?{_COMPOUND_UNIT}) ?[)\]](?=-\w+$| *$)|/ ?({_COMPOUND_UNIT}) *$"
)
