"""The words by which a cell says that a unit runs, or that an outage will happen."""

from dataclasses import dataclass

from gms.inputs.tables.headers import vocabulary

YES = vocabulary("yes y true 1 ja oui si")
NO = vocabulary("no n false 0 nein non")


@dataclass(frozen=True)
class StatusWords:
    """Written without spaces. Those `surely_out` tell of a status under any header.

    Under a header of `yes_keeps` or `yes_drops`, the cells are yes or no.
    """

    kind: str
    kept: frozenset[str]
    out: frozenset[str]
    surely_out: frozenset[str]
    yes_keeps: frozenset[str]
    yes_drops: frozenset[str]


OF_UNITS = StatusWords(
    kind="units",
    kept=vocabulary(
        "op on ok operating operational operation inoperation operable inservice active online "
        "existing available running commissioned enabled installed open inuse include included "
        "live commercialoperation existinglessannouncedwithdrawal inbetrieb enservice "
        "announcedwithdrawal"
    ),
    out=vocabulary(
        "os oa re cn ip ts oos off offline inactive disabled unavailable closed planned proposed "
        "announced permitted prepermit preconstruction construction committed anticipated future "
        "publiclyannounced candidate shelved postponed indefinitelypostponed suspended shutdown "
        "shutdowntemporary notoperating notoperational nonoperational notinservice notinoperation "
        "exclude excluded stillgelegt endgultigstillgelegt vorlaufigstillgelegt imbau"
    ),
    surely_out=vocabulary(
        "retired mothballed decommissioned deactivated dismantled demolished withdrawn "
        "outofservice underconstruction cancelled canceled"
    ),
    yes_keeps=vocabulary(
        "active inservice online operational operating inoperation enabled available existing "
        "exists running commissioned inuse include included includein"
    ),
    yes_drops=vocabulary(
        "retired mothballed decommissioned outofservice outofserv inactive disabled offline closed "
        "withdrawn exclude excluded"
    ),
)
OF_OUTAGES = StatusWords(
    kind="outages",
    kept=vocabulary(
        "approved accepted confirmed planned scheduled active requested submitted pending proposed "
        "tentative firm received study inprogress started ongoing implemented open new revised "
        "underreview enabled include included"
    ),
    out=vocabulary("inactive deleted void dismissed disabled exclude excluded"),
    surely_out=vocabulary(
        "cancelled canceled withdrawn denied rejected declined annulled retracted revoked "
        "superseded disapproved"
    ),
    yes_keeps=vocabulary("approved active enabled include included includein"),
    yes_drops=vocabulary("cancelled canceled withdrawn denied rejected deleted inactive exclude"),
)
