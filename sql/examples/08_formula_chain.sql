-- Every determinant and formula behind CC 4561's amount, nearest first, as the date's latest run had them.
WITH RECURSIVE formulas AS (
    SELECT c.* FROM settlement.catalog c JOIN settlement.runs r USING (run_id, trade_date)
    WHERE trade_date = '2025-07-15' AND r.is_current
), chain (depth, determinant) AS (
    VALUES (0, 'BADaySystemOperationsAmount')
    UNION
    SELECT depth + 1, unnest(operands) FROM chain JOIN formulas USING (determinant)
)
SELECT min(depth) AS depth, determinant, section, formula
FROM chain JOIN formulas USING (determinant)
GROUP BY determinant, section, formula
ORDER BY depth, determinant;
