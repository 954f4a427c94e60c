export { writeDefinitions, type Findings, type WrittenDefinition } from './definitions';
export { toJsonValue } from './json';
export {
  addSketch,
  heldBy,
  keyTypeOf,
  sketchAt,
  timestampsKeyFor,
  valueSketch,
  valueSketchesOf,
  type FieldSketch,
  type FieldSketches,
  type ModelSketch,
  type Note,
  type NoteTaker,
} from './sketch';
