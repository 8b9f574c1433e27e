import json


def test_cross_validated_by_person_on_the_real_recordings(cli, data):
    summary = json.loads(cli("evaluate", data / "scalp", "--cv", "person", "--folds", 4, "--json").stdout)
    alarms = summary["false_alarms"]
    assert (summary["pooled"]["seizures"], len(summary["people"]), summary["left_out"]) == (166, 56, 0)
    assert summary["pooled"]["sensitivity"] >= 0.75
    assert alarms["patient_background"]["false_alarms"] + alarms["other_background"]["false_alarms"] <= 6


def test_people_imagining_movements_raise_no_alarm(cli, data):
    summary = json.loads(cli("evaluate", data / "imagery", "--json").stdout)
    assert summary["pooled"]["false_alarms"] == 0
    assert summary["confusion_s"]["interictal"]["interictal"] > 0.95 * 3600 * summary["pooled"]["hours"]
