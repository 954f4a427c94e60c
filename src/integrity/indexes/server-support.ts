// Keeps from the server the indexes that it cannot take as they are declared.
import { isDeepStrictEqual } from 'node:util';
import groupBy from 'lodash/groupBy';
import type { Row } from '../../base/values';
import { baseSchemaOf, type SchemaIndex } from '../../mongoose/indexes';
import type { AnyModel } from '../../mongoose/types';
import { settingsOf, type ModelSpec } from '../../schema/fields';
import {
  databaseOf,
  describeIndex,
  indexesOf,
  indexFaultsOf,
  takesCollation,
  type IndexFault,
} from '../../schema/indexes';

/** The wire version of MongoDB 7.0. */
const COMPOUND_WILDCARDS_SINCE = 21;

const isCompoundWildcard = (keys: Readonly<Row>): boolean =>
  Object.keys(keys).length > 1 &&
  Object.keys(keys).some(
    (path) => path.includes('$**') && !(path === '$**' && keys[path] === 'text'),
  );

/** Why an index must not be sent to the model's server. A compound wildcard aborts mongod 6.0.5. */
export async function whyUnsupported(
  model: AnyModel,
  keys: Readonly<Row>,
): Promise<string | undefined> {
  if (!isCompoundWildcard(keys)) return undefined;
  const { maxWireVersion } = await (await databaseOf(model)).command({ hello: 1 });
  if (maxWireVersion >= COMPOUND_WILDCARDS_SINCE) return undefined;
  return 'A wildcard key beside another key needs MongoDB 7, and can crash an older server. Upgrade, or give the wildcard its own index.';
}

/** An index that can have no collation must say so, or it gets that of its collection and fails. */
export const withoutDefaultCollation = (keys: Readonly<Row>, options: Readonly<Row>): Row =>
  takesCollation(keys) ? options : { collation: { locale: 'simple' }, ...options };

/** Of the indexes that Mongoose is about to build, those to send. It warns of the others. */
export async function supportedIndexes(
  model: AnyModel,
  indexes: SchemaIndex[],
): Promise<SchemaIndex[]> {
  const inherited = baseSchemaOf(model.schema)?.indexes() ?? [];
  const supported: SchemaIndex[] = [];
  for (const [keys, options] of indexes) {
    // The base model builds these.
    if (inherited.some((index) => isDeepStrictEqual(index, [keys, options]))) continue;
    const reason = await whyUnsupported(model, keys);
    if (!reason) supported.push([keys, withoutDefaultCollation(keys, options)]);
    else {
      const { name } = describeIndex(keys, options);
      settingsOf(model.schema).warn(
        'index-not-built',
        `${model.modelName} did not build "${name}". ${reason}`,
      );
    }
  }
  return supported;
}

/** One warning for each cause, since all indexes share the collation of their schema. */
export function warnOfIndexFaults({ modelName }: AnyModel, spec: ModelSpec): void {
  const base = baseSchemaOf(spec.schema);
  const inherited = base ? indexesOf(base).map(({ name }) => name) : [];
  const own = indexFaultsOf(spec).filter(({ index }) => !inherited.includes(index.name));
  for (const faults of Object.values(groupBy(own, 'cause'))) {
    const { code, cause, mend } = faults[0] as IndexFault;
    const names = faults.map(({ index }) => `"${index.name}"`).join(', ');
    spec.warn(code, `${modelName} cannot use the index ${names}: ${cause}. ${mend}`);
  }
}
