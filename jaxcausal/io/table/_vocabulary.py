"""The words of headings, as patterns. Letter case is ignored unless a pattern says otherwise."""

DECIBELS = (
    r"d ?b(?:[12]0|[muμ]?[vaw]|[ -]?[mk]?(?:Ω|ohms?)|[mcirs]| ?fs| ?spl|mag)?"
    r"(?: re\.? ?1 ?[^\W_]+)?|logmag|logm|mlog|decibels?"
)
# What a column is to its response. Where a heading has several, the first counts.
ROLES = {
    "real": r"re(?!\.? ?1 ?[^\W\d])|real(?:part|teil)?|r[eé]elle|in[ -]phase",
    "imag": r"im|img|imag(?:part|in\w+)?|quadrature",
    "db": DECIBELS,
    "phase": r"phase\w*|ph|pha|phas|phs|phz|phi|fase|c?ang|angle|arg|winkel|theta|[θφ]"
    r"|degs?|degrees?|grad|rads?|radians?",
    "mag": r"mag|magn|magnitude|linmag|mlin|abs|mod|modul(?:us|e)?|ampl?|amplitude|betrag|gain",
}
# Quantities that are one part of an impedance, an admittance or a permittivity.
PARTS = {
    "rs?|zr|esr|resistance": ("real", "Z"),
    "xs?|zi|reactance": ("imag", "Z"),
    "g|conductance": ("real", "Y"),
    "b|susceptance": ("imag", "Y"),
}
# What the titles of optical tables say in place of headings. A positive e2 is a loss.
IDIOMS = {
    "nk": ("n", "k"),
    "e1e2": ("e1", "-e2"),
    **{f"tabulated {parts}": ("Wavelength (um)", *parts) for parts in ("nk", "n", "k")},
}
SYMBOL = r"[szyh](?:[dcs]{2})?\d*"
FILLER = r"part|partie|of|in|lin|linear|unwrap(?:ped)?|wrapped|lead"
ROLE = "|".join(ROLES.values())
FUNCTIONS = f"{ROLE}|{FILLER}"
# After these a bracket holds an argument, as in Mag(out). After other words it may hold a unit.
APPLIED = r"re|im|real|imag|mag|abs|db\d*|ph|phase|arg|c?ang\w*|[vi]"
# SPICE's vdb(out), vp(out) and their kin.
SPICE = r"(?i)^(?!im)([vi])(db|m|p|r|i)\("
SPICE_PARTS = {"db": "dB", "m": "mag", "p": "phase", "r": "real", "i": "imag"}
# The places between words that are run together, as in phaseDeg, ILdB and phaselag.
JOINTS = (
    r"(?<=[a-z]{2})(?=Deg|Rad|Real|Imag|Mag|Phase|Ohm|dB|Loss|Lag|Delay|Squared|Sq\b)"
    r"|(?<=[A-Z])(?=dB)|(?i:(?<=phase)(?=lag|delay|deg|rad|margin)|(?:(?<=mag)|(?<=gain|loss))(?=db))"
)
# A sign in front of the heading or of a word in it, and not a dash between words.
MINUS = (
    r"(?i)^[(\s]*-|(?<=[(\s:_])-(?=[^\W\d_])|(?<![^\W_])(?:minus|neg|negative|negated)(?![^\W_])"
)

# Operators that are understood.
LOGARITHM = r"(?:([124]0) ?[*x]? ?)?(log_?10|log|lg|ln)(?![ _]?\d)"
SPACING = r"log(?:10|arithmic)?(?:[ _-](?:scale|spac\w+|sweep|axis))?"
LOG_MAGNITUDE = r"(?<!\b[124]0 )(?<![\d*])log[ _-]?mag\w*(?! ?\()|log(?=\W*$)"
LAG = r"(?:lag(?:ging)?|retard\w*)(?! +(?!angle|degr|radi)[a-z]{4})"
POWER = r"(?:(?:1(?:\.0*)?e|10 ?\^ ?)([-+]?\d{1,2})|1(0+))"
SQUARE = r"squared|square(?= of|\W*$)|sq|sqr|(?:abs|mag)(?:2|sq)"
POWER_WORDS = (
    r"(?:power|pwr)(?! +(?!gain|ratio|trans|refl|mag|lin|S\d)[a-z])"
    r"|transmittance|reflectance|reflectivity|transmissivity|intensity"
)
LOSS = (
    r"(?i)(?<![^\W_])(?:(?<!low.)(?:insertion|return|ins)?loss(?:es)?|damping|suppression"
    r"|shielding|att|attn|atten|attenuation|isolation|rejection|\w*dämpfung)"
    r"(?![^\W_])|^\W*(?:S\d+ )?[IRT]L\d*(?![^\W_])"
)
# Operators that are not understood.
OPERATOR = "|".join(
    [
        r"\^ ?[-\w.]*",  # a power
        r"[\w.]*(?<=[\w)|'\0]) ?\* ?[-\w(][\w.]*|[(\[] ?\* ?\d+",  # a product
        r"(?<![\w./])[\d.]+ ?/(?! ?[\0\d])",  # a reciprocal
        r"(?<!\d)/ ?\(?(?:\d[\w.]*|(?:f|freq\w*|w|ω|omega|pi)(?![^\W_]))",  # a quotient
        r"(?:[(\[] ?|(?<![^\W_])x ?)(?:[\d.]+e[-+]?\d+|1000+)(?= ?[)\]]|$)",  # a lone factor
        r"^ ?[\d.]+ ?[-+](?= ?[|(a-z])",  # a complement, as in 1 - |S11|
        r"(?<![^\W_])(?:\d*(?:log\d*|lg|ln)(?! *[a-z]{4})|exp(?=\()|sqrt|cubed|squared|conj"
        r"|conjugated?|a?(?:sin|cos|tan)h?)(?![^\W_])",  # a function
        r"(?<![^\W_])(?:x ?10+|(?!phz)[a-z]{1,2}(?:deg|hz)|[kmcuμn]rad|[mc]db|(?-i:cB)|bels?|kilo"
        r"|mega|giga|milli|micro(?=\W*\0)|thousands?|millions?)(?![^\W_])",  # a multiple
    ]
)
# Words that are an operator in "Phase delay", and a name in "Delay line, real".
SUSPECTS = (
    r"(?<![^\W_])(?:delay|margin|v?swr|absor[bp]\w+|od|inv|inver\w+|reciprocal|derivative|slope"
    r"|ripple|deviation|root|square|cube|pi|times|per|log|power(?! ?(?:amp|div|spl|sup|pla|rai))"
    r"|x ?\d+|\d+ ?x|\d+e-?\d+|^[\d.]+(?= ?[|(])|(?<=[ )|'])[-+] ?\d+)(?![^\W_])"
)
# Words that are no unit, although they stand in brackets. Z'(a) and Z''(b) make a + jb.
PLAIN = r"(?-i:[abx])|set|raw|fit|data|model|sweep|actual|(?:meas|sim|calc|appl|correct|smooth)\w*"

# Units.
_LONG = "(?:kilo|mega|giga|tera|peta|centi|milli|micro|nano)[ -]?"
_PER_SECOND = r"(?:/ ?|per |[ .*]?(?=s\w*\^?-1))s(?:ec(?:ond)?)?(?:\^?-1)?"
_START, _END = r"(?<![^\W\d_])", r"(?![^\W_])"
AXIS_UNITS = {
    "rad/s": rf"{_START}(?P<prefix>{_LONG}|[kmgtuμ]|(?-i:P)|)"
    rf"(?P<unit>rad(?:ian)?s? ?{_PER_SECOND}|rad_s){_END}",
    "Hz": rf"(?:{_START}|(?<=freq)|(?<=frequency)|(?<=^f))(?P<prefix>{_LONG}|[kmgtuμ] ?|(?-i:P)|)"
    rf"(?P<unit>h(?:ert)?z|cps|cycles/s(?:ec)?){_END}",
    "eV": rf"{_START}(?P<prefix>(?-i:m)|k|)(?P<unit>ev){_END}",
    "1/cm": rf"{_START}(?P<prefix>)(?P<unit>1 ?/ ?cm|cm ?\^?-1){_END}",
    "1/s": rf"{_START}(?P<prefix>)(?P<unit>1 ?/ ?s|s\^?-1){_END}",
    "angstrom": rf"{_START}(?P<prefix>)(?P<unit>[aå]ngstr[oö]e?ms?|å|(?-i:(?<=\()A(?=\)))){_END}",
    "m": rf"{_START}(?P<prefix>{_LONG}|(?-i:[cm])|[uμn]|)"
    rf"(?P<unit>m|met(?:er|re)s?|(?<=micro)ns?){_END}",
}
# A prefix of the second, as in rad/ps, is the opposite one of the radian.
OPPOSITES = dict(zip("muμnpf", "kMMGTP", strict=True))
AXIS_NAMES = {
    "frequency": r"f|frq|(?:ac)?fr[eé]q\w*?(?=_|\b)|frecuencia"
    r"|frekven\w+|stimulus|частота|频率|周波数",
    "wavelength": r"wave[ _]?lengths?|wl|wvl|lambda0?|λ0?|wellenlänge",
    "energy": r"(?:photon[ _]?)?energy|energie|h[v\u03bd]",
    "wavenumber": r"wave[ _]?numbers?",
}
ANGULAR = r"w|ω|omega|angular|kreisfrequenz"
# Beside the name of an axis: a lone prefix, another unit, or a word for some other quantity.
AXIS_CHANGES = (
    r"[kmg]|rpm|cpm|norm\w*|reduced|relative|ratio|scaled|offset|shift|detuning|delta|inv\w*"
    r"|index|bins?|octaves?|decades?|10+|\d+e\d*|x\d+"
)
ANGLE_UNITS = {
    r"mrad|milli ?rad(?:ian)?s?": ("rad", 1e-3),
    r"mdeg|milli ?deg(?:ree)?s?": ("deg", 1e-3),
    r"(?<=[(\[])(?:cycles?|turns?|revs?)(?=[)\]])|(?<=/)\(? ?2 ?\*? ?pi": ("deg", 360.0),
    r"(?:(?:(?<=[(\[/])|(?<=[(\[/] )|(?<=/  ))|units of +)pi(?: +rad)?": ("deg", 180.0),
    r"degs?|degrees?|grad|grados?|degrés?": ("deg", 1.0),
    r"rads?|radians?|radiant": ("rad", 1.0),
}
OHMS = (
    r"(?:1/)?(?:[mkuμg]|milli|kilo|mega?)? ?(?:ohms?|Ω)(?:\^?-1)?"
    r"(?:[ .*/-]?(?:[cm]?m(?:\^?-?[12])?|sq))?"
    r"|[mμ]?siemens|mhos?"
)
# A linear unit only scales a response, so it is enough to know that it is one. Case counts here.
_LINEAR = (
    r"(?:[pnuμmckMG]?(?:V|A|S|F|H|W|N|T|U|Pa|m|g|s)(?:rms|pp|pk)?(?:\^?-?[12])?"
    r"|(?i:volts?|amps?|rms|peak|ratio|counts|a\.? ?u\.?|arb\.?(?: ?u\w*\.?)?|unitless)|1)"
)
_COMPOUND = rf"{_LINEAR}(?:\)?[ .*/]\(?{_LINEAR}){{0,3}}"
PLACED_UNIT = rf"(?<!\b[VvIi])[(\[] ?(\(?{_COMPOUND}) ?[)\]](?=-\w+$| *$)|/ ?({_COMPOUND}) *$"
