// The queries that the library sends by itself, checked against the indexes.
import { optsOut } from '../../../integrity/indexes';
import { ownReferencesOf } from '../../../integrity/on-delete';
import { checkQuery } from '../../../integrity/query-guard';
import { modelQuery } from '../../../mongoose/queries';
import type { AnyModel } from '../../../mongoose/types';
import { defaultSort, withRelevance, withTieBreak } from '../../../read/search';
import type { Definition } from '../../../schema/definition';
import {
  findModel,
  linksOf,
  selectablePathOf,
  specOf,
  type FieldNode,
} from '../../../schema/fields';
import { placeOfField, type ModelProblem } from './problem';
import { cacheLookUps, deletionLookUps, lookUp, type GeneratedQuery } from './related-look-ups';

/** The other rules are about how a query is written, which the application cannot change here. */
const RULES = ['unknown-field', 'collection-scan', 'memory-sort', 'substring-search'];

function fieldLookUps(model: AnyModel, definition?: Definition): GeneratedQuery[] {
  const { root } = specOf(model.schema);
  const lookUpBy = (path: string, field: FieldNode | undefined): GeneratedQuery[] =>
    field && !optsOut(field)
      ? lookUp(`A look-up by "${path}"`, model, path, placeOfField(definition, field.path))
      : [];
  const links = linksOf(root).flatMap(({ node, field, path, target, foreignPath }) => {
    if (node.kind === 'reference') return lookUpBy(path, field);
    const on = target && foreignPath && findModel(model, target);
    const purpose = `Loading "${path}" from ${target}`;
    const at = placeOfField(definition, node.path);
    return on ? [{ purpose, on, filter: { [foreignPath]: '?' }, at }] : [];
  });
  return [...lookUpBy('slug', root.fields.get('slug')), ...links];
}

function problemsOf({ purpose, on, filter, at, ...options }: GeneratedQuery): ModelProblem[] {
  const [finding] = checkQuery(on.schema, filter, options).findings.filter(({ rule }) =>
    RULES.includes(rule),
  );
  if (!finding) return [];
  const { rule, severity, message, suggestion } = finding;
  return [
    { rule, severity, message: purpose ? `${purpose}: ${message}` : message, suggestion, at },
  ];
}

function unindexableReferences(model: AnyModel, definition?: Definition): ModelProblem[] {
  return ownReferencesOf(model)
    .filter(({ scanPath, field, containers }) => scanPath && ![field, ...containers].some(optsOut))
    .map((link) => ({
      rule: 'unindexable-reference',
      severity: 'medium',
      message: `No index can serve the reference "${link.path}", so finding the rows that point at a target reads all of ${model.modelName}.`,
      suggestion: 'Keep the ids in an array of subdocuments, or accept this with "index": false.',
      at: placeOfField(definition, selectablePathOf(link)),
    }));
}

function keywordProblems(model: AnyModel): ModelProblem[] {
  const { mode, fields, decompose } = specOf(model.schema).search;
  const at = ['search', mode ? 'mode' : fields.length > 0 ? 'fields' : 'decompose'];
  if (!mode && fields.length + decompose.length === 0) return [];
  try {
    const filter = modelQuery(model, 'search', { keyword: '1 2' }).getFilter();
    return problemsOf({ on: model, filter, hasKeyword: true, at });
  } catch (error) {
    return [
      { rule: 'keyword-search', severity: 'critical', message: (error as Error).message, at },
    ];
  }
}

export function generatedQueryProblems(model: AnyModel, definition?: Definition): ModelProblem[] {
  const sort = withTieBreak(withRelevance(model, defaultSort(model), {}));
  const { collation } = specOf(model.schema).search;
  const firstPage = {
    purpose: 'The default search',
    on: model,
    filter: {},
    sort,
    collation,
    at: ['search', 'sort'],
  };
  const lookUps = [fieldLookUps, cacheLookUps, deletionLookUps].flatMap((list) =>
    list(model, definition),
  );
  return [
    ...[firstPage, ...lookUps].flatMap(problemsOf),
    ...unindexableReferences(model, definition),
    ...keywordProblems(model),
  ];
}
