import isEqual from 'lodash/isEqual';
import { didYouMean } from '../../base/suggest';
import { isList, isRecord } from '../../base/values';
import { KEY_TYPES } from '../../mongoose/document-ids';
import { markLibraryFunction } from '../../mongoose/library-functions';
import { CALLER_DEFAULT } from '../rules';
import { validatorNames } from '../scalars';
import type { Attribute } from './attribute';
import { settleHash } from './hashes';
import type { Source } from './source';

/** Reads `"/pattern/flags"` or a bare pattern. */
function toPattern(text: string): RegExp {
  const [, source = text, flags = ''] = /^\/(.+)\/([a-z]*)$/s.exec(text) ?? [];
  // These two flags would make a pattern remember where it last matched.
  return new RegExp(source, flags.replace(/[gy]/g, ''));
}

function settlePattern({ options, at }: Attribute, name: string, source: Source): void {
  if (options.match === undefined) return;
  const [pattern, ...message] = isList(options.match) ? options.match : [options.match];
  if (typeof pattern !== 'string') return;
  try {
    options.match = message.length > 0 ? [toPattern(pattern), ...message] : toPattern(pattern);
  } catch (error) {
    delete options.match;
    source.error([...at, 'match'], {
      code: 'invalid-option',
      message: `Invalid pattern for "${name}": ${(error as Error).message}.`,
      suggestion: 'Write it as "/pattern/flags", with each backslash doubled.',
    });
  }
}

function checkValidatorName({ options, at }: Attribute, name: string, source: Source): void {
  const { validate } = options;
  if (typeof validate !== 'string') return;
  const known = validatorNames();
  if (known.includes(validate)) return;
  delete options.validate;
  source.error([...at, 'validate'], {
    code: 'unknown-validator',
    message: `Unknown validator "${validate}" for "${name}".`,
    suggestion: didYouMean(validate, known) ?? 'Register it with addValidators() before loading.',
  });
}

function checkReference(attribute: Attribute, name: string, source: Source): void {
  const { kind, options, at } = attribute;
  const type = kind === 'scalar' ? attribute.type : kind;
  const report = (message: string, suggestion: string, key?: string): void =>
    source.error(key ? [...at, key] : at, { code: 'invalid-reference', message, suggestion });

  if (type === 'ObjectId' || type === 'virtual') {
    const isPlainId = type === 'ObjectId' && (options.ref === false || /(^|\.)_id$/.test(name));
    if (!options.ref && !options.refPath && !isPlainId) {
      const other = type === 'ObjectId' ? ', or "ref": false for an id that points at none' : '';
      report(`Ref must be passed for "${name}".`, `Add "ref" with the name of a model${other}.`);
    }
    if (type === 'virtual' && !options.foreignField) {
      report(`Virtual "${name}" needs a "foreignField".`, 'Name the path that points back here.');
    }
  } else if (options.ref && type !== 'array' && !KEY_TYPES.includes(type)) {
    report(
      `Ref field "${name}" must be type "ObjectId".`,
      'Give it the type of its target\'s "_id" (ObjectId, String, Number or UUID), or remove "ref".',
      'ref',
    );
  } else if (options.refPath && !KEY_TYPES.includes(type)) {
    source.warn([...at, 'refPath'], {
      code: 'ref-path',
      message: `"${name}" has a "refPath" but is not an ObjectId.`,
      suggestion: 'Store references as "ObjectId".',
    });
  }
}

/** Mongoose would take `{ "$context": … }` for the value itself. */
function settleCallerDefault({ options, at, kind }: Attribute, name: string, source: Source): void {
  if (!isRecord(options.default) || !('$context' in options.default)) return;
  const { $context: path, ...others } = options.default;
  delete options.default;
  const holdsValues = ['scalar', 'mixed', 'array'].includes(kind);
  if (holdsValues && typeof path === 'string' && path && Object.keys(others).length === 0) {
    options[CALLER_DEFAULT] = path;
    return;
  }
  source.error([...at, 'default'], {
    code: 'invalid-option',
    message: `"${name}" cannot take this default from the caller.`,
    suggestion: 'On a value or a list of values, write { "$context": "authUser.id" }.',
  });
}

/** Checks the options whose meaning depends on the field's type, and spells out their shorthands. */
export function settleOptions(
  attribute: Attribute,
  name: string,
  source: Source,
  isCopy = false,
): void {
  const { options } = attribute;
  if (attribute.kind !== 'virtual') settlePattern(attribute, name, source);
  checkValidatorName(attribute, name, source);
  settleHash(attribute, name, source, isCopy);
  // The copy of an id need not be a reference.
  if (!isCopy || options.ref) checkReference(attribute, name, source);

  if (options.ref === false) delete options.ref;
  if (isRecord(options.default) && isEqual(options.default, { $absent: true }))
    options.default = undefined;
  settleCallerDefault(attribute, name, source);
  if (attribute.kind === 'virtual') options.localField ??= '_id';
  if (attribute.kind !== 'scalar') return;
  if (attribute.type === 'Date' && options.default === 'now')
    options.default = markLibraryFunction(() => Date.now());
}
