//! The change log in PostgreSQL. Format 1 is a table `kachel_changes` in each schema that has changed tables.

use crate::error::Result;
use crate::geometry::Rect;
use crate::source::changes::TOKEN_MODULUS;
use crate::source::postgis::client::Session;

/// Of the table, and of the channel for notifications.
pub const NAME: &str = "kachel_changes";
/// Those that an entry is written with. Its id and token have defaults.
pub const COLUMNS: &str = "table_name, srid, min_x, min_y, max_x, max_y";

const TABLE: &str = "SELECT relname::text, quote_ident(nspname), format('%I.%I', nspname, relname)
    FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace WHERE pg_class.oid = $1::text::regclass";
/// Who may read the table may read the log, and who may change the table may change the log.
const GRANTS: &str = "SELECT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END,
        CASE WHEN bool_or(privilege_type <> 'SELECT') THEN 'SELECT, INSERT, DELETE' ELSE 'SELECT' END
    FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner)))
    WHERE oid = $1::text::regclass AND privilege_type IN ('SELECT', 'INSERT', 'UPDATE', 'DELETE')
    GROUP BY grantee ORDER BY 1";
const HAS_LOG: &str = "SELECT FROM pg_class WHERE relname = 'kachel_changes' AND relnamespace = $1::text::regnamespace";

/// A table whose changes are logged.
pub struct LoggedTable {
    /// As the log has it.
    pub name: String,
    /// These two are quoted for SQL. The second has the schema.
    pub schema: String,
    pub sql_name: String,
}

impl LoggedTable {
    /// `name` is as SQL has it.
    pub fn find(session: &mut Session, name: &str) -> Result<Self> {
        let [name, schema, sql_name] = session.run(TABLE, &[name])?.texts(0);
        Ok(Self { name, schema, sql_name })
    }

    pub(super) fn log(&self) -> String {
        format!("{}.{NAME}", self.schema)
    }

    /// The statements that make its log.
    pub(super) fn log_definition(&self, session: &mut Session) -> Result<Vec<String>> {
        let log = self.log();
        let create = format!(
            "CREATE TABLE IF NOT EXISTS {log} (
    id bigint NOT NULL DEFAULT extract(epoch FROM clock_timestamp()) * 1e6,
    token bigint NOT NULL DEFAULT floor(random() * {TOKEN_MODULUS}),
    table_name text NOT NULL, srid integer NOT NULL,
    min_x float8 NOT NULL, min_y float8 NOT NULL, max_x float8 NOT NULL, max_y float8 NOT NULL)"
        );
        let mut statements = vec![
            create,
            format!("COMMENT ON TABLE {log} IS 'Where the data has changed, for Kachel. Format 1'"),
            // A table with no key that is in a publication would refuse to delete.
            format!("ALTER TABLE {log} REPLICA IDENTITY FULL"),
        ];

        let grants = session.run(GRANTS, &[&self.sql_name])?;
        for [role, privileges] in (0..grants.count()).map(|row| grants.texts(row)) {
            statements.push(format!("GRANT {privileges} ON {log} TO {role}"));
        }
        Ok(statements)
    }

    /// Notes an edit, in its transaction. The first one makes the log.
    pub fn note(&self, session: &mut Session, srid: i32, areas: &[Rect]) -> Result<()> {
        self.make_log(session).map_err(|error| {
            error.context(format_args!(
                "{} cannot be made, so run the SQL from `kachel trigger` as an owner",
                self.log()
            ))
        })?;

        let insert = format!("INSERT INTO {} ({COLUMNS}) VALUES ($1, {}, $2, $3, $4, $5)", self.log(), srid.max(0));
        for area in areas {
            let [west, south, east, north] = area.to_array().map(|edge| format!("{edge:e}"));
            session.run(&insert, &[&self.name, &west, &south, &east, &north])?;
        }
        session.run(&format!("NOTIFY {NAME}"), &[]).map(drop)
    }

    fn make_log(&self, session: &mut Session) -> Result<()> {
        let exists = |session: &mut Session| session.run(HAS_LOG, &[&self.schema]).map(|rows| rows.count() > 0);
        if exists(session)? {
            return Ok(());
        }

        // Another edit may be making it just now.
        session.run("SELECT FROM pg_advisory_xact_lock(hashtext($1))", &[NAME])?;
        if !exists(session)? {
            for sql in self.log_definition(session)? {
                session.run(&sql, &[])?;
            }
        }
        Ok(())
    }
}
