import os
import shutil
import subprocess
import sys

import pytest

from tests.support import CHECKOUT

HEAD = "from gridkeeper.models.kernels import kernel\n"


@pytest.mark.slow
def test_a_cached_kernel_is_compiled_again_when_a_file_that_it_depends_on_changes(tmp_path):
    models = tmp_path / "gridkeeper/models"
    models.mkdir(parents=True)
    (models.parent / "__init__.py").touch()
    shutil.copy(CHECKOUT / "models/kernels.py", models)
    (models / "callee.py").write_text(
        f"{HEAD}from gridkeeper.models.constant import VALUE\n@kernel()\ndef inner(): return VALUE"
    )
    (models / "caller.py").write_text(
        f"{HEAD}from gridkeeper.models import callee\n@kernel()\ndef outer(): return callee.inner()"
    )

    def answer_and_cache_hits(value):
        (models / "constant.py").write_text(f"VALUE = {value}")
        script = "from gridkeeper.models.caller import outer; print(outer(), len(outer.stats.cache_hits))"
        environment = {**os.environ, "PYTHONPATH": tmp_path}
        return subprocess.check_output([sys.executable, "-B", "-c", script], env=environment, text=True).split()

    assert [answer_and_cache_hits(value) for value in (1, 1, 2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
