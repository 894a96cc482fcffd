"""Words that hint at what a column or a row holds. Contents decide where no word is known."""

import re
import unicodedata

_CAMEL_CASE = re.compile("(?<=[a-z])(?=[A-Z])")
_WORD = re.compile(r"[^\W\d_]+°?|#")
_QUALIFIER = re.compile(
    r"(?<=\w)[ _-](?:per|pro|par|por|je|at|as|by|on|to|for|in|im|zum|au)[ _-].*", re.I
)


def fold(text: str) -> str:
    """The text without case, accents, invisible characters or stray spaces."""
    if text.isascii():
        return " ".join(text.lower().split())
    letters = unicodedata.normalize("NFKD", text.casefold())
    kept = "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf"))
    return " ".join(unicodedata.normalize("NFC", kept).split())


def subject(header: str) -> str:
    """What a header names, without what qualifies it: "Paid to date" is no date."""
    return _QUALIFIER.sub("", _CAMEL_CASE.sub(" ", header))


class Words:
    """A vocabulary, searched with `in`. A star lets a word run on, as compounds do."""

    def __init__(self, words: str) -> None:
        entries = fold(words).split()
        self.whole = {entry.strip("*") for entry in entries}
        self.starts = tuple(entry.strip("*") for entry in entries if entry[-1] == "*")
        self.ends = tuple(entry.strip("*") for entry in entries if entry[0] == "*")
        inner = [entry.strip("*") for entry in entries if entry[0] == entry[-1] == "*"]
        self.inner = re.compile("|".join(inner) or "(?!)")

    def __contains__(self, text: str) -> bool:
        folded = fold(_CAMEL_CASE.sub(" ", text))
        return bool(self.inner.search(folded)) or any(
            word in self.whole or word.startswith(self.starts) or word.endswith(self.ends)
            for word in _WORD.findall(folded)
        )


AMOUNT = Words("""
    *amount* amt loss losses paid payment* payout incurred cost* severity size value reserve*
    *betrag *höhe *aufwand *summe *kosten *zahlung* montant* coût* importe importo monto valor
    costo coste *bedrag *beløb *beløp *belopp *summa kwota wartość částka összeg* tutar* ποσό
    сумма сума размер убыток выплата *金额* *金額* *赔款* *損害額* *保険金*
    *금액* *erstatning*
""")
DATE = Words("""
    date *date dt dol occurred *datum *dato data fecha *päivä* pvm tarih* ημερομηνία
    дата *schadentag *日期* *日付* *発生日* *事故日* *날짜* *일자*
""")
BIRTH = Words("*birth* dob born *geburt* *geboorte* naissance nacimiento nascita рождения")
IDENTIFIER = Words("""
    # id *claimid *policyid identif* no nr *snr *nnr *enr n° num number *nummer numer* ref
    reference key index row unnamed *code código codice kod zip plz cp phone номер код
    *编号* *番号* *번호*
""")
# These name an identifier only when they stand alone: "Policy", but not "Policy excess".
CONTRACT = set(fold("policy police póliza polizza polis contract contrat vertrag line").split())
COUNT = Words("""
    year yr ay uwy uy *jahr *jaar année exercice año anno ano år *sår *eår vuosi rok év yıl год
    month *monat mois mes quarter week day age alter count anzahl département *年度* 年 *年份*
""")
SUMMARY = Words("""
    *total totals subtotal* sum *summe *gesamt* *ergebnis totale totaal subtotaal totalt totaux
    totales somme suma soma somma *summa ialt yhteensä razem celkem összesen toplam σύνολο итог*
    всего 計 *合计* *总计* *小计* *合計* *総計* *小計* *합계*
    average mean median max maximum min minimum count mittelwert durchschnitt moyenne promedio
    gennemsnit 平均
""")

# What spreadsheets, R and people write for a value they do not have.
MISSING = re.compile(r"|[-–—.?]+|n[/.]?a\.?|nan|nat|null|none|nil|unknown|tb[acd]|#\S+", re.I)
