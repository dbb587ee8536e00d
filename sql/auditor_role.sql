-- A role that can read everything and change nothing. It cannot log in: make people members of it.
-- If the pipeline's own role may not create roles, have an administrator run this file.

DO $$
BEGIN
    IF to_regrole('settlement_auditor') IS NULL THEN
        BEGIN
            CREATE ROLE settlement_auditor NOLOGIN;
        EXCEPTION
            WHEN insufficient_privilege THEN RETURN;
            WHEN duplicate_object OR unique_violation THEN NULL; -- Another database of this server just created it.
        END;
    END IF;
    GRANT USAGE ON SCHEMA settlement, settlement_ledger TO settlement_auditor;
    GRANT SELECT ON ALL TABLES IN SCHEMA settlement, settlement_ledger TO settlement_auditor;
END $$;
