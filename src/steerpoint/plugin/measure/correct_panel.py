"""The controls that correct the selected junction."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QCheckBox, QLabel, QPushButton, QWidget

from steerpoint.junctions.arms import ARM_COUNTS
from steerpoint.plugin.measure.session import Session
from steerpoint.plugin.qt.controls import Choice, button, form, row
from steerpoint.workflow.work.corrections import REJECTED, set_arm_count, toggle_rejection
from steerpoint.workflow.work.points import NO_EDIT

_COUNTS = {"arms as found": None} | {f"{count} arms": count for count in ARM_COUNTS}


class CorrectPanel(QWidget):
    """A correction only says where to look. The angles and their bars still come from the pixels."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._point = session, -1
        self.count = Choice(
            "How many arms this junction has.\n"
            "On the image, drag an arm to where its fit should start. Shift-drag from the centre adds one.",
            lambda count: session.correct(self._point, partial(set_arm_count, count=count), "Set arms"),
        )
        self.pin = QCheckBox("Pin centre")
        self.pin.setToolTip(
            "Take the yellow dot as the centre (C). Drag the dot to move it.\n"
            "The bars widen, to allow for a hand that misses by half a pixel or so."
        )
        self.pin.clicked.connect(self._set_pinned)
        self.reset = button(
            "Reset",
            "Forget the corrections of this junction.",
            lambda: session.correct(self._point, lambda *_: NO_EDIT, "Reset junction"),
        )
        self.arms = [self._arm_button(arm) for arm in range(ARM_COUNTS[-1])]
        self.count.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # or it would swallow the keys
        label = QLabel("Reject")
        label.setMinimumHeight(24)
        spare = QWidget()
        layout = form(self)
        layout.addRow(row(self.count, self.pin, self.reset, stretch=self.count))
        layout.addRow(row(label, *self.arms, spare, stretch=spare))

    def reject(self, point: int, arm: int) -> None:
        """Or take the arm back, if it was rejected."""
        statuses = self._session.table.loc[self._session.table["point"] == point, "status"]
        label = "Restore arm" if statuses.iloc[arm] == REJECTED else "Reject arm"
        self._session.correct(point, partial(toggle_rejection, arm=arm), label)

    def show_point(self, rows: pd.DataFrame) -> None:
        session = self._session
        self._point = int(rows["point"].iloc[0]) if len(rows) else -1
        self.setVisible(session.settings.arms is not None and len(session.positions) > 0)
        self.setEnabled(len(rows) > 0)
        edit = session.work.points.edit(self._point) if len(rows) else NO_EDIT
        if self.count.count() == 0 or self.count.value != edit.arms:
            self.count.offer(_COUNTS, edit.arms)
        self.pin.setChecked(edit.pinned)
        self.reset.setEnabled(bool(edit))
        angles, statuses = rows["angle_deg"].to_numpy(float), rows["status"].to_numpy()
        for arm, control in enumerate(self.arms):
            known = arm < len(rows) and bool(np.isfinite(angles[arm]))
            control.setVisible(known)
            if known:
                control.setText(f"{angles[arm]:.0f}°")
                control.setChecked(bool(statuses[arm] == REJECTED))

    def _arm_button(self, arm: int) -> QPushButton:
        tip = "Leave this arm out, or take it back. On the image: right-click it, or point at it and press X."
        control = button("", tip, lambda: self.reject(self._point, arm))
        control.setCheckable(True)
        control.setStyleSheet("QPushButton:checked { text-decoration: line-through; }")
        return control

    def _set_pinned(self, pinned: bool) -> None:
        label = "Pin centre" if pinned else "Free centre"
        self._session.correct(self._point, lambda edit, _: replace(edit, pinned=pinned), label)
