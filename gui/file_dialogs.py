"""Choosing files, in dialogs that leave the Stop button within reach."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from pyqtgraph.Qt import QtCore, QtWidgets

from gui.widgets import button, row, tooltip
from recon.files import ALL_MAP_SUFFIXES, ALL_VISIBILITY_SUFFIXES

Chosen = Callable[[Path], None]

ALL_FILES = "All files (*)"
RUN_FILES = "Runs and calibrations (*.h5 *.hdf5)"
_ONLY_READ = (".hdf", ".json", ".tsv", ".txt", ".uvf", ".xlsx")
_DATA_SUFFIXES = sorted({*_ONLY_READ, *ALL_MAP_SUFFIXES, *ALL_VISIBILITY_SUFFIXES})
DATA_FILES = f"Runs, tables and maps (*{' *'.join(_DATA_SUFFIXES)})"
BENCH_FILES = "Bench configurations (*.toml)"


def ask_to_open(parent: Any, title: str, folder: Path, kind: str, chosen: Chosen) -> None:
    dialog = _dialog(parent, title, folder, [kind, ALL_FILES], chosen)
    dialog.setFileMode(dialog.FileMode.ExistingFile)
    dialog.show()


def ask_for_folder(parent: Any, title: str, folder: Path, chosen: Chosen) -> None:
    dialog = _dialog(parent, title, folder, [ALL_FILES], chosen)
    dialog.setFileMode(dialog.FileMode.Directory)
    dialog.show()


def ask_to_save(
    parent: Any,
    title: str,
    wanted: Path,
    suffixes: Sequence[str],
    chosen: Chosen,
    replacing: bool = True,
) -> None:
    """With ``replacing``, the operator confirms a name that is taken."""
    kinds = [f"{suffix[1:].upper()} (*{suffix})" for suffix in suffixes]
    confirmed = partial(_confirm_replacing, parent, chosen) if replacing else chosen
    dialog = _dialog(parent, title, wanted.parent, kinds, confirmed)
    dialog.setOption(dialog.Option.DontConfirmOverwrite)  # Its own question is modal.
    dialog.setAcceptMode(dialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(suffixes[0][1:])
    dialog.filterSelected.connect(lambda kind: dialog.setDefaultSuffix(kind.split()[0].lower()))
    dialog.selectFile(wanted.name)
    dialog.show()


def _confirm_replacing(parent: Any, chosen: Chosen, path: Path) -> None:
    if not path.exists():
        chosen(path)
        return
    box = QtWidgets.QMessageBox(parent.window())
    box.setWindowTitle("Replace the file?")
    box.setTextFormat(QtCore.Qt.TextFormat.PlainText)
    box.setText(f"{path.name} exists. Replace it?")
    box.addButton("Replace", box.ButtonRole.AcceptRole).clicked.connect(lambda *_: chosen(path))
    box.setDefaultButton(box.addButton(box.StandardButton.Cancel))
    box.setAttribute(QtCore.Qt.WidgetAttribute.WA_DeleteOnClose)
    box.setModal(False)
    box.show()


def _dialog(parent: Any, title: str, folder: Path, kinds: Sequence[str], chosen: Chosen) -> Any:
    # Not being modal, it can be asked for again, and would pile up.
    for earlier in parent.window().findChildren(QtWidgets.QFileDialog):
        if earlier.windowTitle() == title:
            earlier.close()
    dialog = QtWidgets.QFileDialog(parent.window(), title, str(folder))
    # The system's own dialogs are modal whatever is asked of them.
    dialog.setOption(dialog.Option.DontUseNativeDialog)
    dialog.setAttribute(QtCore.Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setNameFilters(list(kinds))
    dialog.fileSelected.connect(lambda name: chosen(Path(name)))
    return dialog


class PathField(QtWidgets.QWidget):
    """The name of a run or a calibration, typed or chosen.

    A bare name lies in what ``folder()`` was when it was entered, and does not move with it.
    """

    changed = QtCore.Signal()

    def __init__(self, title: str, folder: Callable[[], Path], new: bool, empty: str = "") -> None:
        super().__init__()
        self._title, self._folder, self._new = title, folder, new
        self._base = folder()
        self.edit = QtWidgets.QLineEdit()
        self.edit.setPlaceholderText(empty)
        self.edit.setAcceptDrops(False)
        self.edit.textChanged.connect(self._edited)
        browse = button("…", self._browse, tip=title)
        browse.setFixedWidth(30)
        self.setLayout(row(self.edit, browse))
        self.layout().setContentsMargins(0, 0, 0, 0)

    @property
    def text(self) -> str:
        # Windows puts quotes around a copied path.
        return str(self.edit.text()).strip().strip('"')

    @property
    def path(self) -> Path | None:
        if not (text := self.text):
            return None
        path = Path(text)
        with suppress(RuntimeError):
            path = path.expanduser()
        path = self._base / path
        bare = self._new and path.name and path.suffix.lower() not in (".h5", ".hdf5")
        return path.with_name(f"{path.name}.h5") if bare else path

    def set_path(self, path: Path | None) -> None:
        here = path is not None and path.parent == self._folder()
        self.edit.setText("" if path is None else path.name if here else str(path))
        if self._base != self._folder():  # The same name, in another folder.
            self._edited()

    def objection(self) -> str:
        """Why nothing can be recorded under this name, if that is plain already."""
        if (path := self.path) is None:
            return "Name the file to record into."
        try:
            taken = path.exists()
        except OSError as error:
            return f"That name cannot be used: {error.strerror}."
        return f"{path.name} exists, and a recording is never overwritten." if taken else ""

    def _edited(self) -> None:
        self._base = self._folder()
        self.edit.setToolTip(tooltip(str(self.path or "")))
        self.changed.emit()

    def _browse(self) -> None:
        if self._new:
            wanted = self.path or self._folder() / "run.h5"
            ask_to_save(self, self._title, wanted, [".h5"], self.set_path, replacing=False)
        else:
            ask_to_open(self, self._title, self._folder(), RUN_FILES, self.set_path)
