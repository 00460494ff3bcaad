"""One sample's stages, to a file and back."""

from collections.abc import Mapping
from dataclasses import replace

from mbsv import version_1
from mbsv.calls.annotation import bearing_on
from mbsv.errors import InputError
from mbsv.inputs import Inputs, Sources
from mbsv.io import saved
from mbsv.io.excerpts import ReferenceExcerpts
from mbsv.io.files import PathName
from mbsv.pipeline import Scored, Stages
from mbsv.settings import Settings
from mbsv.tables import Addresses, Annotations
from mbsv.tumour import TumourStages
from mbsv.workers import Workers

Verdicts = Mapping[str, tuple[str, str]]

SAVED_CLASSES = (
    Inputs,
    Sources,
    ReferenceExcerpts,
    Scored,
    version_1.StoredEdits,
    version_1.StoredStructures,
)


def save_stages(path: PathName, stages: Stages, verdicts: Verdicts) -> None:
    parts = {
        "inputs": stages.inputs,
        "sources": replace(stages.sources, libraries=(), reference=None, forest=None),
        "settings": stages.settings.as_dict(),
        "verdicts": dict(verdicts),
        "sample": stages.sample,
        "annotations": bearing_on(stages.annotations, stages.reportable),
    }
    parts |= {name: getattr(stages, name) for name in stages.SAVED}
    evidence = replace(stages.evidence, addresses=Addresses.empty(), refined=[])
    saved.save(path, parts | {"evidence": evidence})


def load_stages(file: saved.Attached) -> tuple[Stages, Verdicts]:
    if saved.is_cohort(file):
        raise InputError(
            f"{file.path} is a saved cohort. Open it with `mbsv joint` or Cohort.load."
        )
    parts = saved.load(file, classes=SAVED_CLASSES)
    parts = {"excerpts": None, "annotations": Annotations()} | parts
    try:
        parts = version_1.migrate(parts) if "observed" in parts else parts
        kind = TumourStages if parts["inputs"].is_somatic else Stages
        kind = version_1.Version1Stages if "stored" in parts else kind
        known = {name: parts[name] for name in ("sources", "annotations", *kind.SAVED)}
        settings = Settings.checked(parts["settings"])
        verdicts = {name: (verdict, text) for name, (verdict, text) in parts["verdicts"].items()}
        return kind(parts["inputs"], settings, Workers(), **known), verdicts
    except (KeyError, TypeError, ValueError, AttributeError, InputError):
        raise InputError(f"{file.path} is not a whole analysis. Save it again.") from None
