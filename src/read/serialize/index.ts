export { serialization } from './feature';
export { mapRows } from './query';
export { fallbackOf } from './raw';
export { forJson, Serialization, type SerializeContext } from './run';
export { SCALAR_WRITERS } from './scalars';
export { attempt } from './value-writers';
