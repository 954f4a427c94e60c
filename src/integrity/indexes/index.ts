export { addAutomaticIndexes, addRelatedIndexes, optsOut } from './automatic';
export { indexBuilding } from './building';
export { addCollatedIndexes } from './collated';
export { compareIndexes, declaredIndexes, type IndexChange } from './difference';
export { createIndex, dropIndex, isStandIn, replaceIndex } from './rebuild';
export { warnOfIndexFaults, whyUnsupported } from './server-support';
