-- The changes to the ten nearest objects under `max`, with ticks of 5 s, a window of 60 ticks and
-- objects live for 15 minutes. It works on spans of ticks, not on ticks, and only near each target.

CREATE TABLE fixes AS
SELECT id, epoch(time)::BIGINT AS second, first(lon ORDER BY ordinality) AS lon,
       first(lat ORDER BY ordinality) AS lat
FROM read_csv(getvariable('feed'), header = false, auto_detect = false,
              columns = {id: 'INT', time: 'TIMESTAMP', lon: 'DOUBLE', lat: 'DOUBLE'}) WITH ORDINALITY
WHERE (lon <> 0 OR lat <> 0) AND lon BETWEEN -180 AND 360 AND lat BETWEEN -90 AND 90
GROUP BY ALL;

SET VARIABLE last_tick = (SELECT (max(second) + 4) // 5 FROM fixes);

-- Each fix holds from tick a to tick b, at an earth-centred point.
CREATE TABLE spans AS
SELECT id, a::INT AS a, b::INT AS b, n * cos(phi) * cos(theta) AS x, n * cos(phi) * sin(theta) AS y,
       n * (1 - 6.69437999014e-3) * sin(phi) AS z
FROM (
  SELECT id, (second + 4) // 5 AS a,
         least((lead(second) OVER (PARTITION BY id ORDER BY second) + 4) // 5 - 1,
               (second + 900) // 5, getvariable('last_tick')) AS b,
         radians(lon) AS theta, radians(lat) AS phi,
         6378137 / sqrt(1 - 6.69437999014e-3 * sin(phi) ^ 2) AS n
  FROM fixes
)
WHERE a <= b;

-- A span is listed under each period of 32 ticks that it touches, which makes overlap an equi-join.
CREATE TABLE periods AS SELECT *, unnest(range(a >> 5, (b >> 5) + 1))::INT AS period FROM spans;
CREATE TABLE own AS SELECT * FROM periods SEMI JOIN targets USING (id);
CREATE TABLE open AS
SELECT id AS target, unnest(range(a, b + 1))::INT AS tick FROM spans SEMI JOIN targets USING (id);
CREATE TABLE answers (target INT, tick INT, best STRUCT(value BIGINT, id TEXT)[]);
CREATE MACRO apart(x, y, z) AS (1000 * sqrt(x * x + y * y + z * z))::BIGINT;
-- ----
CREATE OR REPLACE TABLE wanted AS
SELECT target, tick >> 5 AS period, min(tick) AS a, max(tick) AS b FROM open GROUP BY ALL;

-- The objects that are within the radius at some open tick of a period.
CREATE OR REPLACE TABLE near AS
WITH around AS (
  SELECT t.id, t.x, t.y, t.z, t.period, greatest(t.a, w.a) AS a, least(t.b, w.b) AS b,
         floor(t.x / $radius)::INT + i AS across, floor(t.z / $radius)::INT + j AS up
  FROM own t JOIN wanted w ON w.target = t.id AND w.period = t.period AND t.a <= w.b AND w.a <= t.b,
       range(-1, 2) AS _(i), range(-1, 2) AS __(j)
)
SELECT t.id AS target, o.id, t.period, min(greatest(t.a, o.a)) AS a, max(least(t.b, o.b)) AS b
FROM around t JOIN periods o
  ON o.period = t.period AND floor(o.x / $radius)::INT = t.across AND floor(o.z / $radius)::INT = t.up
WHERE o.id <> t.id AND o.a <= t.b AND t.a <= o.b
  AND (o.x - t.x) ^ 2 + (o.y - t.y) ^ 2 + (o.z - t.z) ^ 2 <= ($radius + 1.0) ^ 2
GROUP BY ALL;

-- Each of those pairs' distances that can be in the window then.
CREATE OR REPLACE TABLE distances AS
SELECT n.target, n.id, n.period, n.a AS first, n.b AS last, greatest(o.a, t.a) AS a, least(o.b, t.b) AS b,
       apart(o.x - t.x, o.y - t.y, o.z - t.z) AS distance
FROM (SELECT *, unnest(range((a - 60) >> 5, period + 1))::INT AS earlier FROM near) n
JOIN periods o ON o.id = n.id AND o.period = n.earlier
JOIN own t ON t.id = n.target AND t.period = n.earlier
WHERE greatest(o.a, t.a) <= least(o.b, t.b, n.b) AND least(o.b, t.b) >= n.a - 60
  AND greatest(o.a, t.a, n.a - 60) >> 5 = n.earlier;

-- Only pairs that may rank are spread over ticks. Ten that are live for the whole period bound the rest.
INSERT INTO answers
WITH pairs AS (
  SELECT target, id, period, max(distance) AS highest,
         greatest(min(distance) FILTER (b >= first), max(distance) FILTER (a <= first AND b + 60 >= last)) AS lowest,
         sum(greatest(least(b, last) - greatest(a, first) + 1, 0)) AS ticks
  FROM distances GROUP BY ALL
),
bounds AS (
  SELECT target, period, min(highest, 10)[10] AS bound
  FROM pairs JOIN wanted USING (target, period) WHERE ticks = b - a + 1 GROUP BY ALL
),
hopeful AS (
  FROM distances SEMI JOIN (
    FROM pairs LEFT JOIN bounds USING (target, period) WHERE lowest <= least(bound, $radius::BIGINT * 1000)
  ) USING (target, id, period)
),
valued AS (
  SELECT target, id, tick, max(distance) AS value
  FROM (SELECT *, unnest(range(greatest(a, first), least(b + 60, last) + 1))::INT AS tick FROM hopeful)
  GROUP BY ALL HAVING bool_or(tick <= b) AND value <= $radius::BIGINT * 1000
)
SELECT target, tick, min({value: value, id: id::TEXT}, 10) FROM valued SEMI JOIN open USING (target, tick)
GROUP BY ALL HAVING count(*) >= 10 OR $radius > 1e7;

DELETE FROM open USING answers WHERE open.target = answers.target AND open.tick = answers.tick;
-- ----
WITH every AS (
  SELECT targets.id AS target, ticks.tick, coalesce(list_transform(best, lambda item: item.id), []) AS ids,
         coalesce(list_transform(best, lambda item: item.value), []) AS millimetres
  FROM targets
  CROSS JOIN (SELECT unnest(range(min(a), max(b) + 1)) AS tick FROM spans) AS ticks
  LEFT JOIN answers ON answers.target = targets.id AND answers.tick = ticks.tick
)
FROM every
QUALIFY ids <> lag(ids, 1, []) OVER (PARTITION BY target ORDER BY tick)
ORDER BY target, tick;
