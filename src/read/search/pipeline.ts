import type { Aggregate, PipelineStage } from 'mongoose';
import type { Row } from '../../base/values';
import { resolveSession, runTasks } from '../../mongoose/queries';
import type { AnyModel } from '../../mongoose/types';
import { specOf } from '../../schema/fields';
import { readPaging } from './paging';
import { defaultSort, readSort, withRelevance, withTieBreak } from './sort';

const ORDERING_STAGES = ['$sort', '$geoNear', '$search', '$vectorSearch', '$sortByCount'];

/** An aggregation that resolves to a page. Two commands, as a `$facet` could hold only 16 MB. */
export function searchPipeline(model: AnyModel, stages: Row[], input: Row): Aggregate<unknown> {
  const spec = specOf(model.schema);
  const { skip, limit } = readPaging(spec, input);
  const asked = readSort(model, input.sort, { anyField: true });
  const aggregate = model.aggregate(stages as unknown as PipelineStage[]);
  if (spec.search.collation) aggregate.collation(spec.search.collation);

  async function exec(): Promise<unknown> {
    const pipeline = aggregate.pipeline();
    const isOrdered = pipeline.some((stage) => ORDERING_STAGES.some((name) => name in stage));
    const sort = asked ?? (isOrdered ? undefined : withRelevance(model, defaultSort(model), {}));
    const page = [
      ...(sort && !sort.$natural ? [{ $sort: withTieBreak(sort) }] : []),
      { $skip: skip },
      ...(limit > 0 ? [{ $limit: limit }] : []),
    ];
    const run = (tail: PipelineStage[]) => () =>
      model.aggregate<Row>([...pipeline, ...tail], { ...aggregate.options }).exec();
    const session = resolveSession(model, aggregate.options);
    const [data, counts] = await runTasks(session, [run(page), run([{ $count: 'total' }])]);
    return { data, meta: { total: counts?.[0]?.total ?? 0, skip, limit } };
  }
  return Object.assign(aggregate, { exec });
}
