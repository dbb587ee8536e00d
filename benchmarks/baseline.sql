-- Deemed Delivered Energy and CC 4561, written by hand for DuckDB and PostgreSQL alike. Every output is stored.
--
-- The input tables have a row per value, and carry only the attributes that the sample fills in, not all 26.
-- {schedule} and {meter} stand for those lists. divide() and times() keep 18 decimal places: each engine has its own.

CREATE TABLE "DispatchIntervalAllCheckedOutInterchangeQuantity" AS
SELECT {schedule}, h, i, sum(value) AS value FROM tag GROUP BY {schedule}, h, i;

CREATE TABLE "BA5MResAllEIMIndicator" AS
SELECT * FROM indicator WHERE bal_authority_area <> 'CISO';

CREATE TABLE "BA5MResCISOIntertieIndicator" AS
SELECT * FROM indicator WHERE bal_authority_area = 'CISO' AND entity_component_type = 'INTERTIE';

CREATE TABLE "DispatchIntervalAllEIMOrCISOIntertieCheckedOutInterchangeNormalizedQuantity" AS
SELECT {schedule}, entity_component_type, entity_component_subtype, h, i, t.value
FROM "DispatchIntervalAllCheckedOutInterchangeQuantity" t
JOIN (SELECT * FROM "BA5MResAllEIMIndicator" UNION ALL SELECT * FROM "BA5MResCISOIntertieIndicator") n
    USING ({schedule}, h, i);

CREATE TABLE "DispatchIntervalAllEIMOrCISOIntertieCheckedOutInterchangeSummationQuantity" AS
SELECT {schedule}, h, i, sum(value) AS value
FROM "DispatchIntervalAllEIMOrCISOIntertieCheckedOutInterchangeNormalizedQuantity" GROUP BY {schedule}, h, i;

CREATE TABLE "DispatchIntervalAllEIMOrCISOIntertieCheckedOutInterchangeFinalQuantity" AS
SELECT {schedule}, loss_intertie_id, flow_type, h, i, divide(t.value, 12) AS value
FROM tag t JOIN "DispatchIntervalAllEIMOrCISOIntertieCheckedOutInterchangeSummationQuantity" s USING ({schedule}, h, i);

CREATE TABLE "DispatchIntervalVERandASTieGenCheckedOutInterchangeQuantity" AS
SELECT {schedule}, loss_intertie_id, flow_type, h, i, divide(value, 12) AS value
FROM tag WHERE bal_authority_area = 'CISO' AND resource_subtype IN ('HYD', 'T') AND energy_type = 'FIRM';

CREATE TABLE "DispatchIntervalRegularTieGenCheckedOutInterchangeQuantity" AS
SELECT * FROM tag WHERE bal_authority_area = 'CISO' AND energy_type = 'DYN';

CREATE TABLE "DispatchIntervalRegularTieGenCheckedOutInterchangeAttributeSummationQuantity" AS
SELECT resource_id, h, i, sum(value) AS value
FROM "DispatchIntervalRegularTieGenCheckedOutInterchangeQuantity" GROUP BY resource_id, h, i;

CREATE TABLE "CAISODailyRegularTieGenPISOATelemetryQuantity" AS
SELECT sum(value) AS value FROM telemetry;

CREATE TABLE "BA5mResourceRegularTieGenPISOATelemetryZeroConversionQuantity" AS
SELECT resource_id, h, i, CASE WHEN coalesce(m.value, 0) = 0 AND t.value <> 0 THEN 0.00001 ELSE m.value END AS value
FROM telemetry m
FULL JOIN (
    SELECT * FROM "DispatchIntervalRegularTieGenCheckedOutInterchangeAttributeSummationQuantity" t
    WHERE value <> 0 AND EXISTS (SELECT 1 FROM telemetry m WHERE m.resource_id = t.resource_id AND m.h = t.h)
) t USING (resource_id, h, i);

CREATE TABLE "BAHourlyResourceRegularTieGenPISOATelemetryQuantity" AS
SELECT resource_id, h, sum(value) AS value
FROM "BA5mResourceRegularTieGenPISOATelemetryZeroConversionQuantity" GROUP BY resource_id, h;

CREATE TABLE "BA5MResourceRegularTieGenPISOATelemetryQuantity" AS
SELECT resource_id, h, CAST(n.i AS integer) AS i, value
FROM "BAHourlyResourceRegularTieGenPISOATelemetryQuantity", generate_series(1, 12) AS n (i);

CREATE TABLE "BA5mResourceRegularTieGenAllocationFactor" AS
SELECT resource_id, h, i, CASE WHEN r.value <> 0 THEN divide(z.value, r.value) ELSE divide(1, 12) END AS value
FROM "DispatchIntervalRegularTieGenCheckedOutInterchangeAttributeSummationQuantity" t
FULL JOIN "BA5mResourceRegularTieGenPISOATelemetryZeroConversionQuantity" z USING (resource_id, h, i)
LEFT JOIN "BA5MResourceRegularTieGenPISOATelemetryQuantity" r USING (resource_id, h, i);

CREATE TABLE "DispatchIntervalRegularTieGenLogicalMeterCalculationQuantity" AS
SELECT {schedule}, loss_intertie_id, flow_type, h, i,
    CASE WHEN d.value <> 0 THEN times(t.value, f.value) ELSE divide(t.value, 12) END AS value
FROM "DispatchIntervalRegularTieGenCheckedOutInterchangeQuantity" t
LEFT JOIN "BA5mResourceRegularTieGenAllocationFactor" f USING (resource_id, h, i)
CROSS JOIN "CAISODailyRegularTieGenPISOATelemetryQuantity" d;

CREATE TABLE "SettlementIntervalInterchangeShadowFlowQuantity" AS
SELECT {schedule}, loss_intertie_id, flow_type, h, i, sum(value) AS value
FROM (
    SELECT {schedule}, loss_intertie_id, flow_type, h, i, divide(value, 12) AS value FROM shadow_tag
    UNION ALL SELECT * FROM shadow_meter
) u GROUP BY {schedule}, loss_intertie_id, flow_type, h, i;

CREATE VIEW dynamic AS
SELECT * FROM "DispatchIntervalRegularTieGenLogicalMeterCalculationQuantity"
UNION ALL SELECT * FROM "DispatchIntervalVERandASTieGenCheckedOutInterchangeQuantity"
UNION ALL SELECT * FROM pseudo_meter;

CREATE TABLE "SettlementIntervalInterchangeFlowQuantity" AS
SELECT {schedule}, loss_intertie_id, flow_type, h, i, sum(value) AS value
FROM (
    SELECT * FROM dynamic
    UNION ALL SELECT * FROM "DispatchIntervalAllEIMOrCISOIntertieCheckedOutInterchangeFinalQuantity"
) u GROUP BY {schedule}, loss_intertie_id, flow_type, h, i;

CREATE TABLE "SettlementIntervalInterchangeFlowQuantityFiltered" AS
SELECT ba_id, resource_id, resource_type, h, i, sum(abs(value)) AS value
FROM "SettlementIntervalInterchangeFlowQuantity" WHERE bal_authority_area = 'CISO'
GROUP BY ba_id, resource_id, resource_type, h, i;

CREATE TABLE "BAResSettlementIntervalInterchangeFlowQuantity" AS
SELECT {schedule}, h, i, sum(value) AS value
FROM "DispatchIntervalAllEIMOrCISOIntertieCheckedOutInterchangeFinalQuantity" GROUP BY {schedule}, h, i;

CREATE TABLE "BASettlementIntervalResInterchangeMapQuantity" AS
SELECT {schedule}, entity_component_type, entity_component_subtype, h, i, f.value * CAST(n.value AS integer) AS value
FROM "BAResSettlementIntervalInterchangeFlowQuantity" f JOIN indicator n USING ({schedule}, h, i);

CREATE TABLE "BAResSettlementIntervalDynamicInterchangeFlowQuantity" AS
SELECT {schedule}, h, i, sum(value) AS value FROM dynamic GROUP BY {schedule}, h, i;

CREATE TABLE "BASettlementIntervalResDynamicInterchangeMapQuantity" AS
SELECT {schedule}, entity_component_type, entity_component_subtype, h, i, f.value * CAST(n.value AS integer) AS value
FROM "BAResSettlementIntervalDynamicInterchangeFlowQuantity" f JOIN indicator n USING ({schedule}, h, i);

CREATE TABLE "SettlementIntervalDeemedDeliveredInterchangeEnergyQuantity" AS
SELECT {schedule}, entity_component_type, entity_component_subtype, h, i, sum(value) AS value
FROM (
    SELECT * FROM "BASettlementIntervalResInterchangeMapQuantity"
    UNION ALL SELECT * FROM "BASettlementIntervalResDynamicInterchangeMapQuantity"
) u GROUP BY {schedule}, entity_component_type, entity_component_subtype, h, i;

CREATE TABLE "BA10mResDeemedDeliveredInterchangeEnergyQuantity" AS
SELECT {schedule}, entity_component_type, entity_component_subtype, h, (i + 1) >> 1 AS i, sum(value) AS value
FROM "SettlementIntervalDeemedDeliveredInterchangeEnergyQuantity"
GROUP BY {schedule}, entity_component_type, entity_component_subtype, h, (i + 1) >> 1;

CREATE TABLE "BAHourlyInterchangeDeemedDeliveredEnergyQuantity" AS
SELECT {schedule}, entity_component_type, entity_component_subtype, h, sum(value) AS value
FROM "BA10mResDeemedDeliveredInterchangeEnergyQuantity"
GROUP BY {schedule}, entity_component_type, entity_component_subtype, h;

-- CC 4561. The TOR quantity is given, as the guide has it.

CREATE TABLE "SettlementIntervalMeteredEnergy" AS
SELECT {meter}, h, i, sum(value) AS value
FROM (
    SELECT ba_id, resource_id, resource_type, '' AS udc_id, entity_type, entity_component_type,
        entity_component_subtype, h, i, value
    FROM "SettlementIntervalDeemedDeliveredInterchangeEnergyQuantity" WHERE bal_authority_area = 'CISO'
    UNION ALL SELECT {meter}, h, i, value FROM demand WHERE bal_authority_area = 'CISO'
    UNION ALL SELECT {meter}, h, i, value FROM generation WHERE bal_authority_area = 'CISO'
) u GROUP BY {meter}, h, i;

CREATE TABLE "BASettlementIntervalResSystemOperationsDeliveredEnergyQuantity" AS
SELECT {meter}, h, i, abs(m.value - coalesce(t.value, 0)) AS value
FROM "SettlementIntervalMeteredEnergy" m LEFT JOIN tor t USING (ba_id, resource_id, resource_type, h, i);

CREATE TABLE "BAHourlyResSystemOperationsDeliveredEnergyQuantity" AS
SELECT ba_id, resource_id, resource_type, h, sum(value) AS value
FROM "BASettlementIntervalResSystemOperationsDeliveredEnergyQuantity" GROUP BY ba_id, resource_id, resource_type, h;

CREATE TABLE "BADailyResSystemOperationsDeliveredEnergyQuantity" AS
SELECT ba_id, resource_id, resource_type, sum(value) AS value
FROM "BAHourlyResSystemOperationsDeliveredEnergyQuantity" GROUP BY ba_id, resource_id, resource_type;

CREATE TABLE "BADailyResSystemOperDeliveredEnergyLessGFQuantity" AS
SELECT ba_id, resource_id, resource_type, greatest(0, e.value - coalesce(g.value, 0)) AS value
FROM "BADailyResSystemOperationsDeliveredEnergyQuantity" e
LEFT JOIN grandfathered g USING (ba_id, resource_id, resource_type);

CREATE TABLE "BADaySystemOperationsQuantity" AS
SELECT ba_id, CASE WHEN max(x.value) = 1 THEN 0 ELSE sum(e.value) END AS value
FROM "BADailyResSystemOperDeliveredEnergyLessGFQuantity" e LEFT JOIN excluded x USING (ba_id) GROUP BY ba_id;

CREATE TABLE "BADaySystemOperationsAmount" AS
SELECT ba_id, times(r.value, q.value) AS value FROM "BADaySystemOperationsQuantity" q CROSS JOIN rate r;
