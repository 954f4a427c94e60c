// The `default` of a path, where JSON can say it.
import type { SchemaType } from 'mongoose';
import { isDate, isList, type Row } from '../../base/values';
import { pathStateOf } from '../../mongoose/plain-schemas';
import { toJsonValue, valueSketchesOf, type FieldSketch } from '../sketch';
import { sourceOf } from './built-ins';
import { noteCode, type SchemaPosition } from './reading';

const PLAIN_FUNCTION = /^(?:\(\)=>|(?:function)?\w*\(\))(?:\{return(.*?);?\}|\((\{\})\)|(.*))$/;

/** The expression that a function returns, if it does nothing else. It is never run. */
function returnedBy(code: unknown): string | undefined {
  if (code === Date.now) return 'Date.now()';
  const source = sourceOf(code).replace(/\/\*.*?\*\/|\s/gs, '');
  if (source.includes('[nativecode]'))
    return { Array: '[]', Object: '{}', now: 'Date.now()' }[(code as () => void).name];
  return PLAIN_FUNCTION.exec(source)?.slice(1).find(Boolean);
}

function optionsForFunction({ instance }: SchemaType, code: unknown): Row | undefined {
  const returned = returnedBy(code) ?? '';
  if (instance === 'Date' && /^(Date\.now\(\)|newDate(\((Date\.now\(\))?\))?)$/.test(returned))
    return { default: 'now' };
  if (instance === 'ObjectId' && /^new([\w$]+\.)*ObjectId\(\)$/.test(returned))
    return { auto: true };
  if (returned === '[]') return instance === 'Array' ? {} : { default: [] };
  if (returned === '{}' || (instance === 'Map' && returned === 'newMap()')) return { default: {} };
}

/** As `default: Date.now()` gives it. */
function isTimeOfLoading(value: unknown): boolean {
  const time = isDate(value) ? value.getTime() : value;
  return typeof time === 'number' && time >= performance.timeOrigin && time <= Date.now();
}

function holdsMixed(field: FieldSketch): boolean {
  return valueSketchesOf(new Map([['', field]])).some(([, { type }]) => type === 'Mixed');
}

export function readDefault(type: SchemaType, field: FieldSketch, reading: SchemaPosition): Row {
  const { initial } = pathStateOf(type);
  const isArray = field.kind === 'array';
  if (initial === undefined) return isArray ? { default: { $absent: true } } : {};
  const isWrapped = reading.builtIns.has(initial);
  if (isWrapped && !isArray) return { auto: true };
  const value: unknown = isWrapped ? type.options.default : initial;
  if (value === undefined || (isArray && isList(value) && value.length === 0)) return {};

  if (type.instance === 'Date' && isTimeOfLoading(value)) {
    reading.note(
      reading.path,
      'Its default was the moment at which the code loaded. It is "now" instead: the time of creation.',
    );
    return { default: 'now' };
  }
  const said = typeof value === 'function' ? optionsForFunction(type, value) : undefined;
  if (said) return said;
  const json =
    type.instance === 'Buffer' && Buffer.isBuffer(value)
      ? [...value]
      : toJsonValue(value, !holdsMixed(field));
  if (json !== undefined && !isTimeOfLoading(value)) return { default: json };
  noteCode(
    reading,
    typeof value === 'function' ? 'A default function' : 'A default that JSON cannot say',
    '.default(…)',
  );
  return {};
}
