"""What the text of a mark means. It is sure only if every word is known, so new wording gives a warning."""

import re
import unicodedata
from typing import NamedTuple

SEIZURE, ONSET, END = "seizure", "onset", "end"
POSSIBLE = "possible"
"""It may be a seizure, and its writer was not sure."""
MENTION = "mention"
"""It speaks of a seizure, without saying that one happens now."""
OTHER = "ignore"


class Meaning(NamedTuple):
    kind: str
    sure: bool = True


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(words.split())})\b")


_SEIZURE = _any_of("seizures? seiz szr?s? ictal ictus (fn|gn|sp|cp|ab|tn|cn|tc|at|my)sz")
_ONSET = _any_of("onsets? start(s|ed|ing)? begin(s|ning)? began on$")
_END = _any_of("end(s|ed|ing)? offsets? stop(s|ped)? finish(es|ed)? terminat(es|ed|ion) cease[sd] off$ over$")
# A text of these words and of details alone is a type of seizure.
_TYPE = _any_of(
    "focal partial generali[sz]ed tonic clonic myoclonic atonic absence spasms? convulsions? epilepticus "
    "g?tcs? f?btcs? fias? fa fas w?ias nonmotor nonconvulsive hypermotor subclinical electrographic"
)
# Words that say which seizure or where, and change nothing.
_DETAIL = _any_of(
    r"\d+ [a-z] no(?=\s\d) nr num eeg clinical electric(al)? electroclinical epileptic convulsive motor "
    "aware(ness)? impaired lateral mesial hemispheric brief short long "
    "unaware simple complex typical atypical secondar(il)?y unknown status left right lt rt bilateral temporal "
    "frontal parietal occipital central lobe hemisphere region over in of from to with without the type event "
    "activity period time label is comment note annotation marker stimulus user fp af fc ft cp tp po [fcpo]z"
)
_DENIAL = re.compile(
    r"\b(no|non|not|not a|pre|post|inter|peri|before|after|without) ?(seizures?|seiz|sz|ictal)\b|\b(seizure|sz) ?free\b"
)
# The writer was not sure.
_HEDGE = _any_of(
    "poss(ibl[ey])? prob(abl[ey])? suspect(ed)? suspicious questionable maybe unsure uncertain query like(ly)?"
)
# Something speaks against its being a seizure.
_AGAINST = _any_of(r"no(?!\s\d) not non [rhc]\so s\sp false rule art[ei]facts? psychogenic nonepileptic pseudo")
# The text is about seizures, unless these stand after a comma, as in `Seizure, meds given`.
_ABOUT = _any_of(
    "meds? medications? drugs? history hx precautions? protocol watch risk diary asks? asked about reports? button "
    "alarm test zone detect(ed|ion|or)? probability previous prior"
)
_HINT = re.compile(  # misspellings, hints, and other languages
    r"s[ie]{1,2}zur|seizu|\b(nesz|pnes|aura|fit|spell|attack|episode)\b|convuls|clonic|absence|epilep(?!tiform)|"
    r"\bi[ck]ta|anf[ae]l|\bcris[ei]|aanval|napad|kohtau|nobet|приступ|припад|судорог|発作|发作|發作|발작"
)
_BARE_EDGE = re.compile(r"((eeg|clinical|electrographic|electrical|comment) )*(onset|offset)( \d+)?")
_OWN_EVENT = re.compile(r'\s*((\w+/)?rtdetect\b|\{.*"type": ?"(state|status|cursor)")')
_SZCORE = re.compile(r"sz[_-](foc|gen|uo)([_-][\w-]+)?")
_REMARK = re.compile(rf"({_SEIZURE.pattern}( \d+)? ({_ONSET.pattern}|{_END.pattern}|with|during|no))\b(?! zone).*")
_BACKGROUND = re.compile(r"bckg|back ?ground|baseline|\bnormal|art[ei]fact|^(no|none|non|not|false|0)$")
_ROUTINE = _any_of(
    r"eyes?\s(open|clos)\w* blinks? photic hyperventilation hv impedances? montage calibration recording segment "
    "boundary bad sync eyem chew shiv elpp elec musc impd"
)
_DOSE = re.compile(
    r"\d ?(mg|mcg|[uμ]g|ml|mmol|iu|мг|мл)\b|\b(\w+(azepam|azolam|acetam|barbit\w*|barb|toin|azepine|caine)|valpro\w+|"
    r"clobazam|lacosamid\w*|lamotrigin\w*|topiram\w+|propofol|ketamin\w*|thiopent\w+|fentanyl|morphin\w*|"
    r"ativan|versed|valium|keppra|dilantin|vimpat|depakote|bolus|infusion)\b"
)
_CARE = _any_of(
    r"meds? medications? given administered dose[sd]? nurs(e|es|ing) rn doctor dr tech(nician|nologist)? staff "
    "family mother father mom mum dad parents? visit(ors?|ing)? rounds? suction(ing|ed)? (re)?position(ed|ing) "
    "vitals? bp blood temperature oxygen spo eat(s|ing)? drink(s|ing)? feed(s|ing)? breakfast lunch dinner meals? "
    "talk(s|ing)? read(s|ing)? tv phone toilet bathroom wash(ing)? diaper nappy cough(s|ing)? sneez(es?|ing) "
    "yawn(s|ing)? swallow(s|ing)? snor(es?|ing) lights? video camera electrodes? (re|dis)connect(ed)? gel battery "
    "sensitivity gain filters? room bed chair"
)
_SIGN = _any_of(  # what is seen of a seizure, which a note on care may report
    r"events? jerk\w* twitch\w* shak\w* stiff\w* star(es?|ing) unrespons\w* automatisms? button rhythmic\w* "
    r"deviation confus\w*"
)
_CUE_OR_STATE = re.compile(  # routine too, but in a list of seizures these may describe one
    r"\b(a?sleep|a?wake|drowsy|stage|rest|left|right|up|down|trial)\b|^((stimulus|response) )?([a-z] )?[\d ]*$"
)


def meaning_of(text: str, in_list: bool = False) -> Meaning:
    """`in_list` says that the text is from a list of seizures, where a row need not say that it is one."""
    if _OWN_EVENT.match(text):
        return Meaning(OTHER)
    words = " ".join(_DENIAL.sub("", _words(text)).split())
    named = bool(_SEIZURE.search(words) or re.fullmatch(r"sz\w+", words))
    if not (named or is_seizure_type(text) or (in_list and not is_routine(text, in_list))):
        return Meaning(MENTION, False) if _HINT.search(words) or _BARE_EDGE.fullmatch(words) else Meaning(OTHER)
    known = not _unknown_words(words) or _SZCORE.fullmatch(text.strip().lower()) is not None
    is_description = not (named or known)  # of a listed seizure, in which `stops` or `button` are only words
    if not is_description and _is_mention(text, words):
        return Meaning(MENTION, False)
    if "?" in text or _HEDGE.search(words):
        return Meaning(POSSIBLE, False)
    edges = [kind for kind, pattern in ((ONSET, _ONSET), (END, _END)) if not is_description and pattern.search(words)]
    return Meaning(edges[0] if len(edges) == 1 else SEIZURE, known and (named or in_list) and len(edges) < 2)


def is_seizure_type(text: str) -> bool:
    """True for `tonic-clonic` and `focal impaired awareness`, and false for `focal slowing`."""
    words = _words(text)
    return _TYPE.search(words) is not None and not _unknown_words(_HEDGE.sub("", words))


def is_background(text: str) -> bool:
    """Whether a text says that there is no seizure."""
    words = _words(text)
    return bool(_BACKGROUND.search(words) or _DENIAL.search(words))


def is_routine(text: str, in_list: bool = False) -> bool:
    """Whether a text is known to be something else: background, a manoeuvre, an artefact, a cue or a bare code."""
    words = _words(text)
    if in_list:
        return not _TYPE.search(words) and bool(is_background(text) or _ROUTINE.match(words))
    return bool(_OWN_EVENT.match(text) or is_background(text) or _ROUTINE.search(words) or _CUE_OR_STATE.search(words))


def is_code(text: str) -> bool:
    """True for `769`, `T1`, `S  1` and `B`, which mean nothing without a key."""
    return re.fullmatch(r"[^\W\d]{0,3}[\s_-]*[\d.]+|[^\W\d]", text) is not None


def is_care_note(text: str) -> bool:
    """Whether a text is about drugs, care, the equipment or the patient's day, and of no sign of a seizure."""
    words = _words(text)
    return bool(_DOSE.search(words) or _CARE.search(words)) and not _SIGN.search(words)


def _is_mention(text: str, words: str) -> bool:
    """What follows `Sz end` or `Seizure with` is a remark, which does not change what the mark is."""
    clause = _words(re.split(r"[,;(]| - ", text)[0])
    topic = clause if _SEIZURE.search(clause) else words
    return bool(_AGAINST.search(_REMARK.sub("", words)) or _ABOUT.search(_REMARK.sub("", topic)))


def _unknown_words(words: str) -> list[str]:
    for known in (_ONSET, _END, _SEIZURE, _TYPE, _DETAIL):
        words = known.sub("#", words)
    return words.replace("#", "").split()


def _words(text: str) -> str:
    """In lower case, without accents or punctuation, and with `SeizureStart2` as three words."""
    text = "".join(c for c in unicodedata.normalize("NFKD", text[:500]) if not unicodedata.combining(c))
    text = unicodedata.normalize("NFC", text)
    parted = re.sub(
        r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})|(?<=Sz)(?=[A-Z])", " ", text
    ).casefold()
    parted = re.sub(r"\b(seizure|sz)(?=on|off|start|begin|end|stop)", r"\1 ", parted)
    words = " ".join(re.findall(r"[^\W\d_]+|\d+", parted))
    words = re.sub(r"\b(non|sub) (?=motor|convulsive|epileptic|clinical)", r"\1", words)
    return re.sub(r"\b(focal|generali[sz]ed|unknown) onset\b", r"\1", words)  # the name of a type, not a moment
