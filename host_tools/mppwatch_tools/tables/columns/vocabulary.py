"""The words of column names, in the languages of vendors' exports, and what each stands for."""

import re
from functools import lru_cache
from typing import NamedTuple

from mppwatch_tools.tables import limits
from mppwatch_tools.tables.headers import Header, folded

QUANTITIES = ("voltage", "current", "power", "temperature")

# A word that ends in * also stands for its inflections. A column with a unit needs no word for
# its quantity, so a language that is missing here is still read if it writes PV, DC or MPPT.
_CONCEPTS = {
    "voltage": """v u vol volt volts voltage voltages spannung tension tensione tensao voltaje
        voltagem spanning napiecie napeti napatie napetost napon feszultseg* gerilim* voltaj*
        tensiune spänning spænding spenning jannite напряжение напруга напрежение τάση tegangan
        电压 電壓 電圧 전압""",
    "current": """i amp amps amperes cur curr current currents amperage strom stromstarke corriente
        corrente courant intensidad intensite stroom prad natezenie proud prud struja aram akım
        akımı curent strøm virta arus ток струм ρεύμα 电流 電流 전류""",
    "power": """p watt watts pwr pow power leistung potencia potenza puissance vermogen moc vykon
        snaga teljesitmeny guc gucu putere effekt teho daya мощность потужність ισχύς 功率 電力
        전력""",
    "temperature": """t tmp temp temperature temperatur temperatura temperatuur teplota
        homerseklet* sıcaklık sıcaklıgı lampotila suhu температура θερμοκρασία 温度 溫度 온도""",
    # Where on the side of the modules.
    "pv": "pv fv fve fotov* photov* solar solaire solare array 光伏 太阳能 태양광",
    "string": """string strings str strang stringa stringhe cadena chaine lancuch* retez* dizi
        streng стринг* 组串 組串 支路 ストリング 스트링""",
    "mppt": "mppt mpp tracker",
    "module": """mod mdul modul module modules modulo modulos moduli modulu modulow panel panels
        paneel pannello pannelli panneau panneaux paneles painel panelu cell модул* панел*
        组件 組件 モジュール 모듈""",
    "combiner": "combiner cb scb smb sjb ajb gak",
    "back": "bom back backsheet rear surface 背板",
    "dc": "dc cc ms pm mp pmax gleich 直流 직류",
    "input": """input in eingang eingangs entrada ingresso entree ingang wejsc* vstup* giris вход*
        输入 輸入 入力 입력""",
    # Elsewhere.
    "converter": """inverter controller charger converter optimiser optimizer wechselrichter
        inversor onduleur omvormer falownik* menic* stridac* invertor инвертор* 逆变器 逆變器
        パワコン 인버터""",
    "other side": """bat batt battery batterie bateri* batteria baterai akku* accu pack bms ac
        grid netz mains line phase phs load out output charge charging discharge rms ca reseau
        rete griglia rede red siec* sebeke halozat* fase faz* ausgang ausgangs lade salida
        saida sortie uscita uitgang wyjsc* vystup* carga eps wechsel δικτυ* μπαταρ* сет*
        мереж* батаре* аккум* фаз* выход* 电网 電網 交流 电池
        電池 输出 輸出 出力 负载 系統 相 계통 출력 배터리""",
    "air": """amb ambient ambiente ambiental ambiante air aire aria luft outdoor outside aussen
        umgebung umgebungs exterior exterieur* esterna buiten omgeving* environment* otoczenia
        zewnetrzna powietrza venkovni okoli ortam ute воздуха окружающ* 环境 環境 外気
        외기""",
    "heatsink": "heatsink sink radiator radiador dissipatore kuhlkorper 散热",
    "inside": """internal inside inner interior intern interna interne innen cabinet box cjc cpu
        igbt ipm logger board внутр* 内部 机内 模块""",
    "appliance": """meter backup genset pump conditioner boost transformer indoor room enclosure
        case inlet intake exhaust""",
    "store": "storage speicher ess ev wallbox",  # may also name the device that has the inputs
    "elsewhere": """bus link supply aux ref reference set setpoint limit target rated nominal
        expected forecast model modeled modelled predicted corrected stc oc sc open short
        ground dci injection earth leakage insulation isolation iso residual fault pid factor
        reactive apparent dew feels chill coef coeff coefficient uncertainty error offset diff
        delta bulb soll sf tank water collector flag qc quality 母线 绝缘 对地""",
    "energy": """energy yield ertrag gesamtertrag tagesertrag energia energie today daily
        发电量 發電量""",
    "irradiance": "irradiance irradiation irr irrad pyranometer poa ghi einstrahlung 辐照",
    "weather": """humidity pressure rh wind rain rainfall weather meteo* wetter* feuchte
        luftfeuchte regen vento viento vent umidade umidita humedad chuva lluvia pioggia wiatr*
        ambientais ambientales 风速 湿度 气象""",
    "frequency": "frequency freq frequenz frecuencia frequenza frequencia fac 频率",
    "signal": "shunt thermistor thermocouple ntc",  # a sensor's own voltage
    "statistic": "max min maxim* minim* massim* peak std stdev sd 最大 最小",
    "whole": "active system",
    "total": "total sum summe gesamt",
    "state": "state status mode stage",
    # In the name of a column that tells devices apart.
    "device": """channel ch device inv wr site plant source host unit object manage equipment
        slave node port
        gerat anlage dispositivo appareil apparaat equipo kanal canal canale urzadzeni* 设备""",
    "identity": """id name key serial sn no nr num number alias address seriennummer nummer numero
        numer nome nombre nom naam nazwa serie 名称 编号 序列号""",
    "filler": """avg average mean mittelwert media smp value sensor probe deg degrees de del
        della da do du di of the on ist mini""",
}
_PHRASES = {
    r"(?:max|maximum|peak) power(?: point)?": "mp",
    r"maxima potencia|massima potenza": "mp",
    r"single plate": "board",
    r"ext$": "outdoor",
    r"charge controller": "controller",
    r"(?:solar|pv|mppt) (?:charger|controller|inverter)": "converter",  # a device, not a side of it
    r"solar (?:edge|log|assistant)": "",
    r"(?:inverter|inv|power|boost) module(?= te?mp)|(?<=inverter temperature )module": "igbt",
    r"corrente continua|corriente continua|courant continu": "dc",
    r"^u(?:[abc]|ab|bc|ca|l [123])$": "phase voltage",
    r"(pv(?: \d+)?) charg(?:e|ing) power": r"\1 power",
    r"^i (\d) ([vap])$": r"input \1 \2",  # 123solar's I1V, and its G1V
    r"^g \d [vap]$": "grid",
    r"^((?:input|mppt?|pv|string) \d+) a$": r"\1 current",
    r"φ β": "pv",
    r"dca": "dc current",
    r"dcw": "dc power",
    r"^pot": "potenza",
    r"^ta$": "air temperature",
    r"气温|気温": " air temperature",
    r"太陽電池|太阳能电池": " pv ",
}
_WORDS = {folded(word): concept for concept, text in _CONCEPTS.items() for word in text.split()}
_STEMS = {word[:-1]: concept for word, concept in _WORDS.items() if word.endswith("*")}
# What is left of a word where a logger cuts its names short. Fewer letters would mislead.
_STARTS = {
    word[:length]: concept
    for word, concept in reversed(_WORDS.items())
    for length in range(4 if concept in QUANTITIES else 5, len(word))
}
# Chinese, Japanese and Korean put no spaces between words.
_UNSPACED = re.compile(
    "({})".format("|".join(sorted((w for w in _WORDS if w >= "\u1100"), key=len, reverse=True)))
)
_NEVER_IN_COMPOUNDS = ("filler", "identity", "device", "state")


class Term(NamedTuple):
    concept: str  # "number", or empty if the word is not known
    word: str


@lru_cache(maxsize=limits.COLUMNS)
def terms_of(header: Header) -> tuple[Term, ...]:
    words = header.words[:-1] if re.search(r"__\d+$", header.name) else header.words  # PVDAQ's ids
    phrase = " ".join(words)
    for pattern, word in _PHRASES.items():
        phrase = re.sub(rf"\b(?:{pattern})\b" if pattern.isascii() else pattern, word, phrase)
    words = tuple(_UNSPACED.sub(r" \1 ", phrase).split())
    terms = [Term(_concept(part), part) for word in words for part in _parted(word)]
    # A name has one quantity: in "Voltage corr", the last word is not "corrente".
    taken = QUANTITIES if any(term.concept in QUANTITIES for term in terms) else ()
    starts = {word: _STARTS[word] for word in words if _STARTS.get(word) not in (None, *taken)}
    return tuple(Term(concept or starts.get(word, ""), word) for concept, word in terms)


def concepts_of(header: Header) -> set[str]:
    return {term.concept for term in terms_of(header)}


@lru_cache(maxsize=4096)
def _concept(word: str) -> str:
    if word.isdecimal():
        return "number"
    return _WORDS.get(word) or next((_STEMS[s] for s in _STEMS if word.startswith(s)), "")


def _parted(word: str) -> list[str]:
    """Part a run-together name, such as vmpp, tamb or modultemperatur, into known words."""
    if word in _WORDS or len(word) > 40 or (len(word) < 3 and word not in ("tm", "vm", "im")):
        return [word]
    if len(word) == 2:
        return [word[0], "module" if word == "tm" else "mp"]
    for quantity_first in (True, False):
        for at in range(1, len(word)):
            parts = [word[:at], word[at:]]
            quantity, rest = parts if quantity_first else parts[::-1]
            if _WORDS.get(quantity) in QUANTITIES and (others := _known_words(rest)):
                return [quantity, *others] if quantity_first else [*others, quantity]
    return [word]


def _known_words(text: str) -> list[str]:
    def known(word: str) -> bool:
        return _concept(word) not in ("", *_NEVER_IN_COMPOUNDS)

    pairs = ([text[:at], text[at:]] for at in range(2, len(text) - 1))
    return [text] if known(text) else next((pair for pair in pairs if all(map(known, pair))), [])
