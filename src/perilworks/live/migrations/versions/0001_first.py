"""The first tables."""

from alembic import op
from sqlalchemy import (
    BigInteger,
    Column,
    Float,
    ForeignKey,
    Integer,
    LargeBinary,
    String,
    Text,
    UniqueConstraint,
)

revision, down_revision = "0001", None


def upgrade() -> None:
    op.create_table(
        "events",
        Column("id", Integer, primary_key=True),
        Column("workspace", String, nullable=False),
        Column("peril", String, nullable=False),
        Column("time", String, nullable=False, index=True),
    )
    op.create_table(
        "aliases",
        Column("workspace", String, primary_key=True),
        Column("alias", String, primary_key=True),
        Column("event", Integer, ForeignKey("events.id"), nullable=False),
    )
    op.create_table(
        "inputs",
        Column("sha256", String, primary_key=True),
        Column("name", String, nullable=False),
        Column("gzipped", LargeBinary, nullable=False),
    )
    op.create_table(
        "versions",
        Column("id", Integer, primary_key=True),
        Column("event", Integer, ForeignKey("events.id"), nullable=False, index=True),
        Column("kind", String, nullable=False),
        Column("issued", String, nullable=False),
        Column("digest", String, nullable=False, index=True),
        Column("record", Text, nullable=False),
        Column("input", String, ForeignKey("inputs.sha256"), nullable=False),
        Column("received", String, nullable=False),
        Column("result", Text),
        Column("layers", LargeBinary),
        Column("error", Text),
        Column("attempts", Integer, nullable=False),
    )
    op.create_table(
        "settlements",
        Column("policy", String, primary_key=True),
        Column("number", Integer, primary_key=True),
        Column("event", Integer, ForeignKey("events.id")),
        Column("payment", BigInteger, nullable=False),
        Column("certificate", Text, nullable=False),
    )
    op.create_table(
        "tasks",
        Column("id", Integer, primary_key=True),
        Column("kind", String, nullable=False),
        Column("key", String, nullable=False),
        Column("content", Text, nullable=False),
        Column("wanted", String, nullable=False),
        Column("done", String, nullable=False),
        Column("failures", Integer, nullable=False),
        Column("not_before", Float, nullable=False),
        Column("error", Text),
        Column("last_success", String),
        UniqueConstraint("kind", "key"),
    )
