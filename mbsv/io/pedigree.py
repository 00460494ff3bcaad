"""PED files: a family, a person, their father, their mother, their sex and their phenotype."""

import re
from collections.abc import Collection, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from mbsv.errors import InputError
from mbsv.io.files import PathName
from mbsv.io.output import text_output
from mbsv.io.text import Line, read_lines
from mbsv.tables import NONE, Pedigree, Sex

_NOBODY = {"0", "0.0", ".", "-", "-9", "", "na", "n/a", "nan", "none"}
_SEXES = {
    **dict.fromkeys(("1", "1.0", "m", "male"), Sex.MALE),
    **dict.fromkeys(("2", "2.0", "f", "female"), Sex.FEMALE),
    **dict.fromkeys((*_NOBODY, "u", "unknown", "other", "3", "?"), Sex.UNKNOWN),
}
_AFFECTED = {
    **dict.fromkeys(("2", "2.0", "affected", "case", "yes"), True),
    **dict.fromkeys(("1", "1.0", "unaffected", "control", "no"), False),
    **dict.fromkeys((*_NOBODY, "unknown", "?"), None),
}
_NUMBER = re.compile(r"-?\d*\.?\d+")
_FATHER_TITLES = ("pat", "father", "dad", "sire", "pid")
_ROLES = (("father", Sex.MALE), ("mother", Sex.FEMALE))
_MOST_LISTED = 8


class _Person(NamedTuple):
    parents: tuple[str, str]
    """Empty for none."""
    sex: Sex
    is_affected: bool | None


def read_pedigree(
    path: PathName, samples: Sequence[str], unsequenced: Collection[str] = ()
) -> Pedigree:
    """Samples that the file does not name are related to nobody."""
    people, lines = _read(path, samples)
    sex = _sexes(people, lines)
    _check_names(path, sex.keys(), samples, unsequenced)
    names = (*samples, *sorted(sex.keys() - set(samples)))
    place = {name: number for number, name in enumerate(names)} | {"": NONE}
    everyone = [people.get(name, _Person(("", ""), Sex.UNKNOWN, None)) for name in names]
    return Pedigree(
        names=names,
        parents=tuple((place[each.parents[0]], place[each.parents[1]]) for each in everyone),
        sex=tuple(sex.get(name, Sex.UNKNOWN) for name in names),
        affected=tuple(each.is_affected for each in everyone),
    ).without(())


def people_in(path: PathName) -> list[str]:
    return list(_sexes(*_read(path, ())))


def write_pedigree(path: PathName, pedigree: Pedigree) -> None:
    """Those who have relatives."""
    families = (members for members in pedigree.families if len(members) > 1)
    with text_output(path) as file:
        for number, members in enumerate(families, 1):
            for person in (each for each in sorted(members) if pedigree.names[each]):
                parents = ((*pedigree.names, "")[each] or "0" for each in pedigree.parents[person])
                state = (
                    int(pedigree.sex[person]),
                    {None: 0, False: 1, True: 2}[pedigree.affected[person]],
                )
                print(
                    f"family{number}", pedigree.names[person], *parents, *state, sep="\t", file=file
                )


def _read(path: PathName, samples: Collection[str]) -> tuple[dict[str, _Person], dict[str, Line]]:
    people, lines = dict[str, _Person](), dict[str, Line]()
    skipped: Line | None = None
    for line in read_lines(path):
        if line.is_filler:
            continue
        fields = _fields(line.uncommented)
        if _is_title(fields) and not people and set(fields).isdisjoint(samples):
            skipped = line
            continue
        name, person = _person(line, fields)
        if people.setdefault(name, person) != person:
            raise line.error(f'"{name}" is on line {lines[name].number} too. Keep one of them.')
        lines.setdefault(name, line)
    if not people:
        raise _not_ped(skipped) if skipped else InputError(f"{path} names nobody. Add a family.")
    try:
        TopologicalSorter({name: person.parents for name, person in people.items()}).prepare()
    except CycleError as cycle:
        name = cycle.args[1][0]
        raise lines[name].error(f'"{name}" is their own ancestor. Check the parents.') from None
    return people, lines


def _is_title(fields: Sequence[str]) -> bool:
    """A sentence, or the names of the columns."""
    return (
        len(fields) < 4
        or (len(fields) > 4 and fields[4].lower() not in _SEXES)
        or (fields[2].lower().startswith(_FATHER_TITLES) and len(fields) == 4)
    )


def _sexes(people: dict[str, _Person], lines: dict[str, Line]) -> dict[str, Sex]:
    """Of everyone who is named, as a parent too."""
    sex = {name: person.sex for name, person in people.items()}
    for child, person in people.items():
        for parent, (role, wanted) in zip(person.parents, _ROLES, strict=True):
            if parent and sex.get(parent, wanted) not in (wanted, Sex.UNKNOWN):
                raise lines[child].error(
                    f'the {role} "{parent}" is {sex[parent].name.lower()} elsewhere in the file. '
                    "Put the father in column 3 and the mother in column 4."
                )
            sex |= {parent: wanted} if parent else {}
    return sex


def _fields(line: Line) -> list[str]:
    spaced = [each.strip('"') for each in line.text.split()]
    options = (line.fields() if "\t" in line.text else [], *map(line.fields, ";,"), spaced)
    return next((each for each in options if len(each) >= 4 and " " not in each[0][-1:]), spaced)


def _person(line: Line, fields: Sequence[str]) -> tuple[str, _Person]:
    if len(fields) < 4 or not fields[1]:
        raise _not_ped(line)
    _, name, father, mother, sex, phenotype = [*fields, "", ""][:6]
    if sex.lower() not in _SEXES:
        raise line.error(f"{sex!r} is no sex. Put 1 for male, 2 for female or 0 in column 5.")
    if not (phenotype.lower() in _AFFECTED or _NUMBER.fullmatch(phenotype)):
        raise line.error(f"{phenotype!r} is no phenotype. Put 2 for affected, or 1, in column 6.")
    father, mother = ("" if each.lower() in _NOBODY else each for each in (father, mother))
    return name, _Person((father, mother), _SEXES[sex.lower()], _AFFECTED.get(phenotype.lower()))


def _not_ped(line: Line) -> InputError:
    return line.error(
        f"{line.text[:60]!r} is not PED. Give a family, a person, a father, a mother and a sex."
    )


def _check_names(
    path: PathName, named: Collection[str], samples: Sequence[str], unsequenced: Collection[str]
) -> None:
    for name in unsequenced:
        if name in samples or name not in named:
            cause = "has reads" if name in samples else f"is not in {path}"
            raise InputError(f'"{name}" is given as unsequenced, but {cause}. Check the name.')
    if missing := sorted(set(named).difference(samples, unsequenced)):
        raise InputError(
            f"{path} names {_listed(missing)}, but the samples are {_listed(samples)}. "
            "Correct the names, or give those who have no reads to --unsequenced."
        )


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED:,} more" * (len(names) > _MOST_LISTED)
    return ", ".join(f'"{name}"' for name in names[:_MOST_LISTED]) + more
