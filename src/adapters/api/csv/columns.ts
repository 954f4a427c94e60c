// The columns of an export: from the definition, the includes and the caller's rules.

import { valueAt } from '../../../base/paths';
import { isDate, textOf, type Row } from '../../../base/values';
import type { AnyModel } from '../../../mongoose/types';
import type { IncludePlan } from '../../../read/include';
import { specOf, type FieldNode, type ObjectNode } from '../../../schema/fields';
import { actionGuardOf, rowsAllowing, visibleFields, type Caller } from '../../../schema/rules';
import { gainsId } from '../../generate';

export interface Column {
  segments: string[];
  /** How its values are written. */
  kind: 'text' | 'number' | 'json';
}

type Selection = Pick<IncludePlan, 'only' | 'without'>;

const NUMBER_TYPES = ['Number', 'Int32', 'Double', 'Decimal128', 'BigInt'];

const kindOf = (node: FieldNode | undefined): Column['kind'] =>
  node && 'type' in node && NUMBER_TYPES.includes(node.type) ? 'number' : 'text';

export function columnsOf(
  model: AnyModel,
  plan: IncludePlan,
  caller: Caller,
  prefix: string[] = [],
): Column[] {
  const spec = specOf(model.schema);

  function ofField(node: FieldNode, segments: string[], selection: Selection): Column[] {
    if (node.kind === 'object') return ofObject(node, segments, selection);
    const step = plan.children.get(node.path);
    if (node.kind === 'virtual' && node.relation && !step) return [];
    if (node.kind === 'virtual' && (!node.relation || node.relation.count))
      return [{ segments, kind: 'text' }];
    const isOne = node.kind === 'reference' || (node.kind === 'virtual' && node.relation?.justOne);
    if (step?.model && isOne) {
      const isClosed = actionGuardOf(step.model, 'read', caller)?.admits(caller) === false;
      return isClosed
        ? [{ segments, kind: 'text' }]
        : columnsOf(step.model, step, caller, segments);
    }
    return [{ segments, kind: 'type' in node && !step ? kindOf(node) : 'json' }];
  }

  function ofObject(parent: ObjectNode, above: string[], { only, without }: Selection): Column[] {
    const id = gainsId(parent)
      ? [{ segments: [...above, 'id'], kind: kindOf(parent.fields.get('_id')) }]
      : [];
    const fields = visibleFields(parent, spec, { isScoped: true }).flatMap(([key, node]) => {
      const [kept, dropped] = [only?.get(key), without?.get(key)];
      const isComputed = node.kind === 'virtual' && !node.relation;
      if ((only && !kept && !isComputed) || dropped === true) return [];
      if (!rowsAllowing(spec, [node], 'read', caller)) return [];
      return ofField(node, [...above, key], {
        only: kept === true ? undefined : kept,
        without: dropped,
      });
    });
    return [...id, ...fields];
  }

  return ofObject(spec.root, prefix, plan);
}

/** A spreadsheet runs a cell that starts like this, even in quotes. */
const FORMULA = /^(\s*[=+\-@＝＋－＠]|[\t\r])/;

export const asText = (text: string): string => (FORMULA.test(text) ? `'${text}` : text);

export function cellOf(row: Row, { segments, kind }: Column): string {
  const value = valueAt(row, segments);
  if (value === undefined || value === null) return '';
  if (typeof value === 'number')
    return Number.isFinite(value) ? String(value) : asText(String(value));
  if (kind !== 'json' && isDate(value)) return asText(value.toJSON() ?? '');
  if (kind === 'json' || typeof value === 'object') return JSON.stringify(value);
  const text = textOf(value);
  return kind === 'number' && /^-?[\d.]+(E[+-]?\d+)?$/i.test(text) ? text : asText(text);
}
