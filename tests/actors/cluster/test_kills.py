from tests.support.faults import VICTIMS, ordeal


def test_killing_anything_in_mid_stream_changes_neither_graph_nor_answers(own_broker, tmp_path):
    with ordeal(own_broker, tmp_path) as trial:
        for victim in VICTIMS:
            trial.round(victim)
        trial.check_dead_letters()
        assert trial.version == 3000 * len(VICTIMS)
