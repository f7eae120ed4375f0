"""Made-up curves in the layouts that OMIE uses."""

import pytest

from gridhall.api.clearing import clear_bids
from support.tables import refusal, saved

TITLE = "OMIE - Mercado de electricidad;Fecha Emisión :04/11/2025 - 13:00;;05/11/2025;;;;;\n\n"
OLD = "Hora;Fecha;Pais;Unidad;Tipo Oferta;Energía Compra/Venta;"
OLD += "Precio Compra/Venta;Ofertada (O)/Casada (C);\n"
NEW = OLD.replace("Hora", "Periodo").replace("Energía", "Potencia")
NEW = NEW.replace("\n", "Tipología de Oferta;\n")
END = ";;;;;;;;\n"


def curves(period, zone="MI", price="4,100", kind=""):
    steps = ["C;1.200,0;18,030;O", "V;900,0;0;O", "V;700,0;3,250;O"]
    steps += ["C;1.150,5;18,030;C", "V;900,0;0;C", f"V;250,5;{price};C"]
    return "".join(f"{period};05/11/2025;{zone};;{step};{kind}\n" for step in steps)


@pytest.fixture
def clear(tmp_path):
    def run(text, encoding="latin-1", **options):
        return clear_bids(saved(tmp_path, text.encode(encoding), "curva_pbc.1"), **options)

    return run


@pytest.mark.parametrize("title", [TITLE, ""])
@pytest.mark.parametrize(("encoding", "line_end"), [("latin-1", "\r\n"), ("utf-8", "\n")])
def test_offered_and_matched_steps_are_two_books(clear, title, encoding, line_end):
    text = (title + OLD + curves(7) + END).replace("\n", line_end)
    offered, matched = clear(text, encoding), clear(text, encoding, curves="matched")
    assert offered.sessions == ((7, 3.25, 1200, "MI"),)
    assert list(offered.accepted_mw) == [1200, 900, 300]
    assert matched.sessions == ((7, 4.1, 1150.5, "MI"),)


def test_quarter_hours_count_through_the_longest_day(clear):
    rows = "".join(curves(period, kind="S;") for period in ("H10Q1", "H2Q3", "H25Q4", "H1Q1"))
    cleared = clear(TITLE + NEW + rows + END)
    assert [each[:3] for each in cleared.sessions] == [(n, 3.25, 1200) for n in (1, 7, 37, 100)]


def test_a_split_market_clears_by_zone(clear):
    rows = curves(1) + curves(2, "PT", "6,000") + curves(2, "ES", "5,000")
    cleared = clear(TITLE + OLD + rows + END, curves="matched")
    assert cleared.sessions == ((1, 4.1, 1150.5, "MI"), (2, 5, 1150.5, "ES"), (2, 6, 1150.5, "PT"))
    assert "splits once" in cleared.notes[-1]


def test_a_comma_is_the_decimal_mark_even_if_no_cell_shows_it(clear):
    rows = "1;05/11/2025;MI;;C;1.200;18,030;O;\n1;05/11/2025;MI;;V;2.000;5,369;O;\n"
    assert clear(OLD + rows).sessions == ((1, 5.369, 1200, "MI"),)


def test_hourly_files_can_be_joined_but_days_cannot(clear):
    first, second = (TITLE + OLD + curves(hour) + END for hour in (1, 2))
    assert [each.session for each in clear(first + second).sessions] == [1, 2]
    assert "one day at a time" in refusal(clear, first + second.replace("05/11", "06/11"))


def test_faults(clear):
    assert "line 7" in refusal(clear, (OLD + curves(1))[:-8])
    assert "not a period" in refusal(clear, NEW + curves("H1Q5"))
    assert "not a period" in refusal(clear, NEW + curves("H1Q1") + curves(1))
    only_offered = OLD + curves(1).replace(";C;\n", ";O;\n")
    assert "--curves offered" in refusal(clear, only_offered, curves="matched")


def test_a_retyped_zone_or_hour_does_not_split_the_market(clear):
    text = OLD + curves(7).replace("7;05/11/2025;MI;;V", "7.0;05/11/2025;mi.;;V", 1)
    assert clear(text).sessions == ((7, 3.25, 1200, "MI"),)
    assert "is not a zone" in refusal(clear, text.replace("mi.", "<b>MI"))


def test_a_whole_day_of_quarter_hours(clear):
    """Offer n is 2.5 MW at a price of n, so a demand of 2.5·k MW clears at k."""
    lines = [TITLE + NEW]
    for period in range(1, 97):
        start = f"H{(period + 3) // 4}Q{(period - 1) % 4 + 1};05/11/2025;MI;"
        lines += [f"{start};V;2,5;{n},00;O;S;\n" for n in range(500, 0, -1)]
        lines += [f"{start};C;{10 * period},0;3.000,00;O;S;\n"]
    expected = tuple((period, 4 * period, 10 * period, "MI") for period in range(1, 97))
    assert clear("".join(lines)).sessions == expected
