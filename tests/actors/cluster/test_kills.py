from tests.support.faults import KILLS, ordeal


def test_a_fault_anywhere_in_mid_stream_changes_neither_graph_nor_answers(own_broker, tmp_path):
    faults = [*KILLS, ("frozen", "ingestor"), ("killed", "GCS")]
    with ordeal(own_broker, tmp_path, env={"SEEDSTREAM_FREEZE_SECONDS": "5"}) as trial:
        for fault, victim in faults:
            trial.round(fault, victim)
        trial.check_dead_letters()
        assert trial.version == 3000 * len(faults)
