import subprocess
import sys

from gms.scratch import remove_abandoned_folders, scratch_folder

HOLDER = """
import sys
from gms.scratch import scratch_folder

with scratch_folder(sys.argv[1]) as folder:
    print(folder, flush=True)
    input()
"""


def test_only_the_folder_of_a_dead_process_is_cleared_away(tmp_path):
    command, pipe = [sys.executable, "-c", HOLDER, tmp_path], subprocess.PIPE
    with (
        subprocess.Popen(command, stdin=pipe, stdout=pipe) as other,
        scratch_folder(tmp_path) as own,
    ):
        assert other.stdout.readline()
        remove_abandoned_folders(tmp_path)
        assert len(list(tmp_path.iterdir())) == 2
        other.kill()
        other.wait()
        remove_abandoned_folders(tmp_path)
        assert list(tmp_path.iterdir()) == [own.parent]
    assert list(tmp_path.iterdir()) == []
