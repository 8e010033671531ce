"""Free text: which columns are taken for it, and what `defended` learns from their words."""

import pickle

import numpy as np
import pandas as pd
import pytest

import defboost
from defboost import DefendedForecaster, DefensiveBooster, InputError, MulticlassForecaster, Schema
from defboost.forecasting.tables.words import words_of
from tests.seeds import new_rng
from tests.support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::defboost.InputWarning")

FILE = ROOT / "tests/cases/reading/messages.csv"
MESSAGES = pd.read_csv(FILE)
ROWS, COMPLAINTS = MESSAGES[["message"]], MESSAGES.complaint.to_numpy()


def test_the_messages_case(forecast):
    summary = forecast(FILE, "--target", "complaint")
    assert summary["brier"] < 0.06 and summary["columns"]["message"].startswith("free text")


def test_category_settles_it_the_other_way(forecast):
    summary = forecast(FILE, "--target", "complaint", "--category", "message")
    assert summary["brier"] > 0.22 and summary["columns"]["message"] == "category"


def test_text_settles_a_column_that_is_too_terse_to_tell(forecast, tmp_path):
    rng = new_rng()
    tags = [
        f"t{a}x;{word};{b}"
        for a, b, word in zip(
            *rng.integers(999, size=(2, 500)), np.where(COMPLAINTS[:500], "late", "fine"), strict=True
        )
    ]
    pd.DataFrame({"tags": tags, "y": COMPLAINTS[:500]}).to_csv(tmp_path / "in.csv", index=False)
    plain, told = (forecast(tmp_path / "in.csv", "--target", "y", *more) for more in ([], ["--text", "tags"]))
    assert plain["brier"] > 0.2 > 0.05 > told["brier"] and told["columns"]["tags"] == "free text, word by word"


def test_an_arff_string_is_text_and_a_frames_declared_category_is_not(forecast, tmp_path):
    lines = [f"'{message}',{complaint}" for message, complaint in MESSAGES[:60].to_numpy()]
    header = ["@relation messages", "@attribute message string", "@attribute y {0,1}", "@data"]
    (tmp_path / "in.arff").write_text("\n".join(header + lines))
    assert forecast(tmp_path / "in.arff", "--target", "y")["columns"]["message"].startswith("free text")
    (model := DefendedForecaster()).learn_many(ROWS[:60].astype("category"), COMPLAINTS[:60])
    assert model.schema.kinds == {"message": "category"}


def test_a_column_cannot_be_both():
    with pytest.raises(InputError, match="message"):
        Schema(text="message", category="message")


@pytest.mark.parametrize(
    ("cell", "is_text"),
    [
        ("ORD-{n}-EU", False),
        ("SW{n}A {n}AA GB{n}", False),
        ("{word}@example.org", False),
        ("{word} {word}", False),
        ("Some college but no degree {few}", False),
        ("my {word} never came", True),
        ("мой заказ {word} опоздал", True),
        ("我的包裹到现在还没有到{n}", True),
    ],
)
def test_ids_codes_and_long_labels_stay_categories(cell, is_text):
    rng, model = new_rng(), DefendedForecaster()
    words = ["".join(rng.choice(list("abcdefgh"), 6)) for _ in range(100)]
    rows = [{"a": cell.format(n=n, word=word, few="abcdefgh"[n % 8])} for n, word in enumerate(words)]
    model.learn_many(rows, COMPLAINTS[:100])
    assert (model.schema.kinds["a"] == "text") == is_text


def test_the_papers_methods_read_it_as_a_category(forecast):
    plain, coded = DefensiveBooster(), DefensiveBooster(schema=Schema(category="message"))
    assert np.array_equal(plain.learn_many(ROWS, COMPLAINTS), coded.learn_many(ROWS, COMPLAINTS))
    assert "free text" not in forecast(FILE, "--target", "complaint", "--method", "defensive")["columns"]["message"]


def test_a_column_that_an_earlier_format_knows_keeps_its_kind():
    model = defboost.load(ROOT / "tests/fixtures/format2/defended.state")
    model.learn_many(ROWS[:100].assign(town=ROWS.message), COMPLAINTS[:100])
    assert model.schema.kinds["message"] == "text" != model.schema.kinds["town"]


@pytest.mark.parametrize("delay", [None, 7])
@pytest.mark.parametrize("kind", [DefendedForecaster, MulticlassForecaster])
def test_words_are_read_alike_in_batches_in_single_rows_and_after_saving(kind, delay, tmp_path):
    rows, outcomes = ROWS[:120].assign(reply=ROWS.message[::-1].to_numpy()[:120]), COMPLAINTS[:120]
    rows.loc[[3, 50], "message"], rows.loc[90, "reply"] = None, " ".join(ROWS.message[:40]) + " x y z q r s t u v w"
    whole, parted = (kind(schema=Schema(delay=delay)) for _ in range(2))
    whole.learn_many(rows, outcomes)
    for start, stop in ((0, 9), (9, 40)):
        parted.learn_many(rows[start:stop], outcomes[start:stop])
        parted.save(tmp_path / "state")
        parted = pickle.loads(pickle.dumps(defboost.load(tmp_path / "state")))
    for row, outcome in zip(rows[40:].to_dict("records"), outcomes[40:], strict=True):
        parted.learn_one(row, outcome)
    assert np.array_equal(whole.predict_many(ROWS[200:220]), parted.predict_many(ROWS[200:220]))
    assert whole.schema.kinds == parted.schema.kinds == {"message": "text", "reply": "text"}


def test_words_count_in_regression_and_in_multiclass():
    refunds, lates = (ROWS.message.str.lower().str.contains(word).to_numpy() for word in ("refund", "late"))
    y = 10.0 * refunds - 4.0 * lates
    assert np.mean((DefendedForecaster(outcome_range="real").learn_many(ROWS, y) - y)[600:] ** 2) < 0.02 * y.var()
    model, labels = MulticlassForecaster(), np.where(refunds, "refund", np.where(lates, "late", "other"))
    forecasts = model.learn_many(ROWS, labels)
    assert np.mean((np.array(model.classes)[forecasts.argmax(axis=1)] == labels)[600:]) > 0.97


def test_in_multiclass_every_word_has_weights_of_its_own():
    """Each of these is too rare to be selected."""
    rng, model = new_rng(), MulticlassForecaster(schema=Schema(text="a"))
    vocabulary = np.array(["".join(rng.choice(list("abcdefghij"), 7)) for _ in range(1500)]).reshape(3, 500)
    labels = rng.integers(3, size=1500)
    forecasts = model.learn_many([{"a": " ".join(rng.choice(vocabulary[label], 3))} for label in labels], labels)
    assert np.mean((np.array(model.classes)[forecasts.argmax(axis=1)] == labels)[1000:]) > 0.9


def test_the_length_of_a_text_counts():
    lengths = new_rng().integers(3, 40, 400)
    rows, model = [{"a": "so " * length} for length in lengths], DefendedForecaster(schema=Schema(text="a"))
    model.learn_many(rows, lengths > 21)
    assert model.predict_one({"a": "so " * 2}) < 0.2 < 0.8 < model.predict_one({"a": "so " * 41})


def test_case_and_long_numbers_make_no_new_words():
    assert (
        words_of("a", "Order 12345 is late")
        == words_of("a", "order 99999 Is late")
        != words_of("b", "Order 12345 is late")
    )


def test_a_file_and_its_dicts_give_the_same_forecasts(tmp_path):
    cells = ROWS.message[:90].tolist()
    cells[30:36] = ["  PADDED and loud, at some length  ", "12345", "N/A", "2024-03-01", "1.50", "two\nlines of it"]
    pd.DataFrame({"Message": cells, "y": COMPLAINTS[:90]}).to_csv(file := tmp_path / "in.csv", index=False)
    whole, single = (DefendedForecaster(schema=Schema(target="y", parse_text=True, fold_case=True)) for _ in range(2))
    forecasts = [single.learn_one({"Message": cell}, y) for cell, y in zip(cells, COMPLAINTS, strict=False)]
    assert whole.learn_many(file).tolist() == forecasts
