"""The TensorBoard logger."""

import re
from typing import Any

from lightning.pytorch.loggers import TensorBoardLogger
from lightning.pytorch.utilities import rank_zero_only

LONGEST_NAME = 200  # In bytes. File systems allow 255.


class TensorBoard(TensorBoardLogger):
    """Writes into the run folder, so that all attempts at a run make one curve."""

    def __init__(self, save_dir: str, **options: Any) -> None:
        super().__init__(save_dir, **{"name": "", "version": "", **options})

    def name_run(self, label: str) -> None:
        """TensorBoard names a run by its folder."""
        plain = re.sub(r"[^\w=,.+\[\]-]", "_", label)
        self._name = self._name or plain.encode()[:LONGEST_NAME].decode(errors="ignore")

    @rank_zero_only
    def log_hyperparams(self, params: Any, *_: object, **__: object) -> None:
        """Without Lightning's list of columns: the HParams tab would apply one run's to all."""
        from torch.utils.tensorboard.summary import hparams

        self.hparams.update(params)
        _columns, *session = hparams(self._sanitize_params(dict(params)), {})
        for summary in session:
            self.experiment._get_file_writer().add_summary(summary)
