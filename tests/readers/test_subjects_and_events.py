import numpy as np
import pandas as pd
import pytest

from tests.readers.advice import follow, read, refusal

RNG = np.random.default_rng(0)
N = 24
X = pd.DataFrame(RNG.normal(size=(N, 5)).round(3), pd.Index([f"s{i}" for i in range(N)], name="sample")).add_prefix("g")
Y, WHO, SEEN = RNG.exponential(size=N).round(3), np.arange(N) // 3, np.arange(N) % 3 // 2


def noted(data, text):
    return text in " ".join(data.notes)


@pytest.mark.parametrize("name", ["subject", "Patient ID", "host_subject_id", "donor", "record_id", "USUBJID"])
@pytest.mark.parametrize("labels", [WHO, [f"p{k}" for k in WHO]], ids=["numbers", "text"])
def test_subjects_in_either_file(save, name, labels):
    traits = X[[]].assign(**{name: labels, "y": Y})
    lines = [
        f"{save(X.join(traits), 'rows.csv')} --response y",
        f"{save(X.join(traits).T, 'columns.csv')} --transpose --response y",
        f"{save(X, 'x.csv')} --response-file {save(traits[::-1], 'y.csv')} --response y",
    ]
    for line in lines:
        data = follow(line, f"--subject {name}".replace("Patient ID", '"Patient ID"'))
        np.testing.assert_array_equal(np.c_[data.X, data.y, data.subject], np.c_[X, Y, WHO])
        data = follow(line, "--subject none")
        assert (data.subject, data.variables) == (None, list(X))


def test_a_response_for_each_subject(save):
    main, y = X.assign(patient=[f"p{k}" for k in WHO]), pd.Series(Y[:8], [f"p{k}" for k in range(8)], name="y")
    for name in ("patient", "id"):
        data = follow(f"{save(main)} --response-file {save(y.to_csv(index_label=name), 'y.csv')}", "--subject patient")
        np.testing.assert_array_equal(data.y, Y[WHO])


def test_ids_that_repeat(save):
    y = save(pd.Series(Y[:8], range(10, 18), name="y").to_csv(index_label="id"), "y.csv")
    line = f"{save(X.set_axis(pd.Index(WHO + 10, name='id')))} --response-file {y}"
    np.testing.assert_array_equal(follow(line, "--subject id").y, Y[WHO])
    line = f"{save(X.set_axis(pd.Index(WHO + 10, name='id')).assign(y=Y))} --response y"
    assert follow(line, "--subject id").subject.tolist() == WHO.tolist()


def test_what_settles_a_subject_and_what_is_none(save):
    line = f"{save(X.assign(y=Y, donor=WHO))} --response y"
    assert read(f"{line} --categorical donor").covariates.shape == (N, 7)
    assert noted(read(f"{line} --ignore donor"), "give --subject donor")
    assert "--subject" in refusal(f"{line} --covariates donor")
    assert read(f"{save(X.assign(y=Y, patient=SEEN))} --response y").subject is None
    assert "the same 'donor'" in refusal(f"{save(X.assign(y=Y, donor='a'))} --response y --subject donor")
    data = read(f"{save(X.assign(y=Y, donor=[*WHO[:-1], None]))} --response y --subject donor --drop-missing samples")
    assert data.subject.tolist() == WHO[:-1].tolist()


@pytest.mark.parametrize(
    ("time", "event", "levels", "offer"),
    [
        ("time", "event", [0, 1], "--event event"),
        ("OS_MONTHS", "OS_STATUS", ["0:LIVING", "1:DECEASED"], "--event OS_STATUS"),
        ("OS.time", "OS", [False, True], "--event OS"),
        ("days_to_last_follow_up", "vital_status", ["Alive", "Dead"], "--event vital_status"),
        ("futime", "status", [1, 2], "--event status=2"),
        ("survival", "censored", [1, 0], "--event censored=0"),
    ],
)
def test_events_in_either_file(save, time, event, levels, offer):
    traits = X[[]].assign(**{time: Y, event: [levels[k] for k in SEEN]})
    for files in (save(X.join(traits)), f"{save(X, 'x.csv')} --response-file {save(traits[::-1], 'y.csv')}"):
        data = follow(f"{files} --response {time}", offer)
        np.testing.assert_array_equal(np.c_[data.X, data.y, data.event], np.c_[X, Y, SEEN])
    assert follow(f"{files} --response {time}", "--event none").event is None


def test_what_is_no_event(save):
    assert read(f"{save(X.assign(flowering_time=Y, smoking_status=SEEN))} --response flowering_time").event is None
    line = str(save(X.assign(weight=Y, time=Y, event=SEEN, status=SEEN + 1, nobody=0)))
    assert read(f"{line} --response weight").event is None
    assert noted(read(f"{line} --response time --ignore event status"), "give --event event")
    assert "--event status=2" in refusal(f"{line} --response time --event status")
    assert "does not tell where" in refusal(f"{line} --response time --event nobody")
    assert "goes down to" in refusal(f"{line} --response g0 --event event")
    assert "needs the times" in refusal(f"{line} --event event")
    assert "--response time --event event" in refusal(f"{line} --response time,event")
