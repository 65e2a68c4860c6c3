"""What a column's name says that it holds. Each pattern is for a header as `units.in_words` gives it.

The words in the cells themselves, such as those of a status, are in `cells`.
"""

import re

# Numbers of units

_AMOUNT = r"(?:(?:number|num|no|n|qty|units|new|total|cum\w*)(?: of)? )*"
_COUNTED = r"(?: count| qty| units| found| cum\w*| total| so far| to date)?"

CUMULATIVE = re.compile(r"\b(?:ac)?cum|\bkum|so far|to date|running total")
NEW = re.compile(r"\b(?:new|newly|additional|incremental)\b|\b(?:this|per|in) (?:readout|interval|period)\b")
UNITS = re.compile(
    r"qty|quantity|n|units|number|pcs|pieces|devices|sample size|(?:unit|sample|device|part) (?:count|qty)"
    r"|(?:number|num|no|n)(?: of)? (?:units|items|parts|samples|devices|specimens|pieces|duts)"
)
# Statistics programs head a count so. To an engineer these may also be hertz and grams.
FREQUENCY = re.compile(r"freq\w*|weights?|wts?")
COUNT = re.compile(
    rf"{UNITS.pattern}|{FREQUENCY.pattern}|counts|cnt|num|nb|anzahl|nombre|multiplicity|occurrences"
    r"|(?:number|num|no|n)(?: of)? (?:in state|failed|failures)"
)
ON_TEST = re.compile(
    _AMOUNT + r"(?:(?:still )?(?:on|in|under) test|(?:at )?risk|tested|started|remaining|population|ss"
    r"|(?:sample|lot|batch|group|cell) size)"
)
LEFT_AFTER = re.compile(r"\b(?:left|after|surviving|survivors|good|passed)\b")
FAILURES = re.compile(
    _AMOUNT
    + r"(?:fail(?:s|ed|ures?)?|reject(?:s|ed)?|events?|observed|deaths|dead|returns|returned|defectives)"
    + _COUNTED
)
# Units that were taken off test alive. A layout acts on this, so it has only words that can mean nothing else.
WITHDRAWN = re.compile(
    rf"(?:{_AMOUNT}|\w+ )(?:removed|removals?|withdrawn|withdrawals?|pulled|suspended|suspensions?|censored|lost"
    rf"|taken out){_COUNTED}(?: (?:for|from) .*)?"
)
# Units that were still sound at the end.
PASSED = re.compile(r"surviv\w*|pass|passed|good|remaining")
# Perhaps units that did not fail. A match only makes the model ask the user, so the start of a word is enough.
SURVIVORS = re.compile(_AMOUNT + r"(?:cens|susp|withdr|remov|surviv|pulled|lost)\w*(?: count| qty| units)?")

# What became of a unit

FLAG = re.compile(r"cens|susp|event|status|state|fail(?:ed)?$|dead|surviv|run ?out|^code$|flag")
# Flags whose name says what 1 means. 'Censor' does not: it is 1 for a survivor in JMP, and for a failure in R's MASS.
FAILED_FLAG = re.compile(r"(?:is |has )?(?:fail|failed|failure|event|dead|died|broken|fractured)(?: flag)?")
SURVIVED_FLAG = re.compile(r"(?:is |has )?(?:censored|suspended|survived|survivor|run ?out|running)(?: flag)?")
MODE = re.compile(r"\b(?:mode|cause|mechanism|fault|defect|fail(?:ure)? (?:code|type))\b")
WHY_REMOVED = re.compile(r"reason|outcome|disposition|result|finding|confirmed|fail|status|state")
ABOUT_THE_OUTCOME = re.compile(
    r"\b(?:cum\w*|yield|surviv\w*|pass\w*|good|remaining|left|fail\w*|rejects?|cause|mechanism|status|result)\b"
)

# Times

_TIME = r"(?: time| bound| limit| hours| hrs| h| days| age| cycles)?"
END = re.compile(rf"(?:end|stop|upper|right|to){_TIME}|time ?2|state end time")
START = re.compile(
    rf"(?:t ?)?(?:start|begin|from|lower|entry|entered){_TIME}|last (?:inspect\w*|good|seen|ok){_TIME}"
    r"|(?:age|hours|time) at (?:entry|start)|(?:initial|prior|previous) (?:age|hours|readout)|tl"
)
TRUNCATION = re.compile(r"\btrun[ck]?(?:at\w+)?\b|^(?:tr|rt)$")
WINDOW = re.compile(r"cut ?off|window|horizon|follow ?up|max\w* (?:age|obs)|obs\w* (?:limit|period|end)")
UNAGED = re.compile(  # heads the readings at time 0
    r"init(?:ial)?|start(?:ing)?|begin(?:ning)?|base ?line|original|fresh|new|virgin|un ?(?:aged|stressed)|bol"
    r"|(?:t|time|day|hour|week|month) ?(?:0|zero)|zero(?: hours?| time)?|as (?:received|built|made|new)"
    r"|(?:pre|before)(?: ?(?:test|stress|age?ing|exposure))?"
)
TIME_UNIT = re.compile(r"(?:(?:time|age|life) )?(?:units?|uom)|units? of (?:time|measure)")
AGE = re.compile(r"age(?: in)? \w+|\w+ in service")
DATE = re.compile(r"(?<!to )(?<!since )\b(?:date|datum|timestamp)\b")

# Which units a row describes, and remarks on it

UNIT_NAME = re.compile(
    r"(?:unit|serial|specimen|device|dut|sample|subject|part|item)(?: ?(?:id|no|nr|num|number))?|id|s ?n"
)
REPLICATE = re.compile(r"(?:rep\w*|specimen|sample|coupon|trial|run|test|item|n|no|nr|number)(?: ?(?:no|nr|num\w*))?|")
BATCH = re.compile(r"(?:batch|lot)(?: ?(?:id|no|nr|num\w*))?")
STRESS = re.compile(
    r"temp|volt|humid|stress|load|current|field|celsius|kelvin|pressure|condition|level|strain|dose|power|freq"
    r"|\b(?:t[acj]?|v|rh|kv|mpa|duty)\b"
)
RAMP_RATE = re.compile(
    r"\b(?:ramp\w*|slew|sweep|rate of rise|d ?[vue] dt|(?:rate )?k?v (?:per )?(?:s|sec|min))\b|^rate$"
)
BREAKDOWN = re.compile(r"break ?down|puncture|strength|\b(?:[vue] ?bd|bdv?|[vu] ?br)\b")
GROUP = re.compile(
    r"\b(?:cell|group|leg|lot|batch|code|supplier|vendor|maker|material|design|type|product|part|alloy|wafer|device"
    r"|package|process|treatment|start\w* date)\b"
)
REMARK = re.compile(
    r"\b(?:remarks?|comments?|notes?|observations?|operator|inspector|tech(?:nician)?|engineer|initials|by|who|date"
    r"|timestamp|bemerkung(?:en)?|datum)\b"
)
ABOUT_THE_ROW = re.compile(r"\b(?:total|percent|pct|fraction)\b|^(?:no|nr|row|index|)$")
