import json
import pickle

from verify.auditing.checkpoint import _loaded_notes, _stored_notes
from verify.candidates.results.notes import Notes, Topic
from verify.candidates.results.printed_precision import Printing
from verify.candidates.results.reading import digits_note
from verify.floats import get_format

DOUBLE = get_format("float64")


def test_batches_merge_to_the_first_note_and_the_layout_of_all_in_any_grouping():
    a, b, c = (digits_note([text], DOUBLE, "it prints") for text in ("1.25", "31.75", "1.2660658777520084"))
    assert Notes.merged(a, b).printing == Printing(4, 2) and not c
    for whole in (Notes.merged(Notes.merged(a, b), c), Notes.merged(a, pickle.loads(pickle.dumps(Notes.merged(b, c))))):
        assert whole == a and whole.printing == Printing(17, 0)


def test_the_notes_of_a_checkpoint_of_release_1_1_keep_their_topics_and_layout():
    notes = _loaded_notes({"printed as 6 0": "", "printed as 5 4": "", "digits": "too few", "unheard of": "kept"})
    for read in (notes, _loaded_notes(json.loads(json.dumps(_stored_notes(notes))))):
        assert read == {Topic.FEW_DIGITS: "too few", "unheard of": "kept"} and read.printing == Printing(6, 0)
