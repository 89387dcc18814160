"""The store's tables as they are now. A change here needs a migration."""

from sqlalchemy import (
    BigInteger,
    Column,
    Float,
    ForeignKey,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
    UniqueConstraint,
)

metadata = MetaData()

events = Table(
    "events",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("workspace", String, nullable=False),
    Column("peril", String, nullable=False),
    Column("time", String, nullable=False, index=True),
)
aliases = Table(
    "aliases",
    metadata,
    Column("workspace", String, primary_key=True),
    Column("alias", String, primary_key=True),
    Column("event", ForeignKey("events.id"), nullable=False),
)
inputs = Table(
    "inputs",
    metadata,
    Column("sha256", String, primary_key=True),
    Column("name", String, nullable=False),
    Column("gzipped", LargeBinary, nullable=False),
)
versions = Table(
    "versions",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("event", ForeignKey("events.id"), nullable=False, index=True),
    Column("kind", String, nullable=False),
    Column("issued", String, nullable=False),
    Column("digest", String, nullable=False, index=True),
    Column("record", Text, nullable=False),
    Column("input", ForeignKey("inputs.sha256"), nullable=False),
    Column("received", String, nullable=False),
    Column("result", Text),
    Column("layers", LargeBinary),
    Column("error", Text),
    Column("attempts", Integer, nullable=False),
)
settlements = Table(
    "settlements",
    metadata,
    Column("policy", String, primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("event", ForeignKey("events.id")),
    Column("payment", BigInteger, nullable=False),
    Column("certificate", Text, nullable=False),
)
# Something to fetch, send or remember. `wanted` differs from `done` until it has been done.
tasks = Table(
    "tasks",
    metadata,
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
