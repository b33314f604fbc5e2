from lgnjax.experiments.registry import EXPERIMENTS
from lgnjax.models.registry import MODELS
from lgnjax.report.papers import BURSTS, INTERNEURONS, cited_in, experiment_phrase, model_phrase


def test_everything_bundled_has_words_of_its_own():
    assert [x for x in MODELS if model_phrase(x) == f"the model {x}"] == []
    assert [x for x in EXPERIMENTS if f"the experiment {x}" in experiment_phrase(x)] == []
    assert model_phrase("lab:Cell") == "the model lab:Cell"


def test_a_phrase_cites_each_paper_that_it_follows():
    assert cited_in(model_phrase("relay")) == [BURSTS.reference, INTERNEURONS.reference]
    assert "after" not in experiment_phrase("circuit")
