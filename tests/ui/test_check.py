import sys

import pytest

import cecseg
from cecseg.ui.napari import check


def test_without_the_extra_view_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "napari", None)
    with pytest.raises(cecseg.InputError, match=r"^--view needs the 'napari' extra"):
        check()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
@pytest.mark.parametrize(("platform", "cause"), [("", "needs a display"), ("absent", "cannot open a window")])
def test_where_qt_cannot_start_view_says_so(monkeypatch, platform, cause):
    pytest.importorskip("napari")
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    monkeypatch.setenv("QT_QPA_PLATFORM", platform)
    with pytest.raises(cecseg.InputError, match=cause):
        check()
