// Turns sketches into the files of a folder.
import isEmpty from 'lodash/isEmpty';
import mongoose from 'mongoose';
import type { Row } from '../../base/values';
import { KEY_TYPES } from '../../mongoose/document-ids';
import { modelNameOf } from '../../schema/definition';
import { indexAsCode, optOutOfAutomaticIndexes, spellIndexes } from './indexes';
import { printDefinition } from './json';
import { makeLoadable } from './loadable';
import { keyTypeOf, valueSketchesOf, type ModelSketch, type Note } from './sketch';
import { spellFields } from './spell';

export interface WrittenDefinition {
  model: string;
  file: string;
  text: string;
}

export interface Findings {
  definitions: WrittenDefinition[];
  notes: Note[];
}

const MAX_STEM_LENGTH = 60;

/** No two differ by case alone, which is no difference on some disks. */
function fileNameFor(model: string, taken: Set<string>): string {
  const words = model.replace(/(\p{Ll})(\p{Lu})/gu, '$1-$2').match(/[\p{L}\p{M}\p{N}]+/gu) ?? [
    'model',
  ];
  const stem = [...words.join('-').toLowerCase()].slice(0, MAX_STEM_LENGTH).join('');
  let file = `${stem}.json`;
  for (let count = 2; taken.has(file); count++) file = `${stem}-${count}.json`;
  taken.add(file);
  return file;
}

/** Says `trim` once for the model, unless all its strings are trimmed, as they are by default. */
function settleTrimming({ fields, storage }: ModelSketch): void {
  const strings = valueSketchesOf(fields).filter(([, { type }]) => type === 'String');
  if (strings.some(([, { options }]) => !options.trim)) storage.trim = false;
  else for (const [, { options }] of strings) delete options.trim;
}

/** An id without a model must say so, and a reference must have the type of its target's key. */
function settleReferences({ fields, note }: ModelSketch, all: ModelSketch[]): void {
  for (const [path, { type, options }] of valueSketchesOf(fields)) {
    if (type === 'Virtual') continue;
    const target = all.find(({ name }) => name === options.ref);
    const keyType = target ? keyTypeOf(target) : 'ObjectId';
    if (typeof options.ref === 'string' && (type !== keyType || !KEY_TYPES.includes(type))) {
      const cause = target
        ? `whose key is ${keyType}, not ${type}`
        : 'which has no definition here';
      note(
        path,
        `It refers to ${options.ref}, ${cause}, so "ref" is left out. Name the model in populate().`,
      );
      delete options.ref;
    }
    if (type === 'ObjectId' && !options.ref && !options.refPath && !/(^|\.)_id$/.test(path))
      options.ref = false;
  }
}

function spellDefinition(
  sketch: ModelSketch,
  file: string,
  usualCollection: string | undefined,
): Row {
  const { name, collection, storage, fields, note } = sketch;
  const indexes = spellIndexes(sketch);
  const definition: Row = {
    ...(modelNameOf(file) !== name && { modelName: name }),
    ...(collection !== usualCollection && { collection }),
    ...storage,
    attributes: spellFields(fields),
    indexes: [...indexes.keys()],
  };
  for (const { path, value, cause } of makeLoadable(name, definition)) {
    const index = indexes.get(value as Row);
    if (index)
      note(
        index.paths.join(', '),
        `An index is left out. ${cause} In extend: ${indexAsCode(index)}`,
      );
    else note(path, `Left out; what is stored there stays. ${cause}`);
  }
  if (isEmpty(definition.indexes)) delete definition.indexes;
  return definition;
}

/** Each of the files loads. What had to go for that is in the notes of its sketch. */
export function writeDefinitions(sketches: ModelSketch[]): WrittenDefinition[] {
  for (const sketch of sketches) {
    settleTrimming(sketch);
    settleReferences(sketch, sketches);
  }
  optOutOfAutomaticIndexes(sketches);
  // The application may have changed how its own Mongoose names collections.
  const pluralize = new mongoose.Mongoose().pluralize();
  const taken = new Set<string>();
  return sketches.map((sketch) => {
    const file = fileNameFor(sketch.name, taken);
    const definition = spellDefinition(sketch, file, pluralize?.(sketch.name));
    return { model: sketch.name, file, text: printDefinition(definition) };
  });
}
