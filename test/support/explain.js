// Reads the server's `explain` in the terms of `checkQuery`.
const WHOLE = ['[MinKey, MaxKey]', '[MaxKey, MinKey]'];

const stagesOf = (stage) => [
  stage,
  ...[stage.inputStage ?? [], stage.inputStages ?? []].flat().flatMap(stagesOf),
];

function isBounded({ indexBounds, keyPattern }) {
  return (
    '_fts' in keyPattern ||
    Object.entries(indexBounds).some(
      ([key, bounds]) => key !== 'deleted' && key !== '$_path' && !WHOLE.includes(bounds[0]),
    )
  );
}

/** Whether a plan reads every live row, for a filter that has conditions besides `deleted`. */
function readsEveryRow(plan) {
  const stages = stagesOf(plan.queryPlan ?? plan);
  if (stages.some(({ stage }) => stage === 'COLLSCAN')) return true;
  return !stages.filter(({ stage }) => stage === 'IXSCAN').every(isBounded);
}

function verdictOf(plan, { filter, sort }) {
  const stages = stagesOf(plan.queryPlan ?? plan).map(({ stage }) => stage);
  const isCollectionScan =
    Object.keys(filter).length > 0 ? readsEveryRow(plan) : stages.includes('COLLSCAN');
  return {
    scan: isCollectionScan ? 'collection' : 'index',
    sort: !sort ? 'none' : stages.includes('SORT') ? 'memory' : 'index',
  };
}

module.exports = { readsEveryRow, verdictOf };
