// Whatever one tenant sends about references, the other's rows and answers stay the same, and its
// own answers do not depend on the other's rows.
const omit = require('lodash/omit');
const fc = require('fast-check');
const { serve } = require('../../adapters/graphql/support');
const { useConnections } = require('../../support/database');
const { defineModels, json, ref } = require('../../support/models');
const { ME, as, idOf, virtual } = require('../../support/tracker');

const connect = useConnections();

const member = { where: { 'project.members': ME } };
const inProject = { read: 'member', create: 'member', update: 'member', delete: 'member' };
const DEFINITIONS = {
  Project: {
    attributes: { members: ['String'], tasks: virtual('Task', 'project') },
    access: { read: { where: { members: ME } } },
    onDelete: { clean: [{ ref: 'Task', path: 'project' }] },
  },
  File: {
    attributes: { name: 'String', project: ref('Project') },
    access: inProject,
    onDelete: { errorOnReferenced: true },
  },
  Task: {
    attributes: {
      project: ref('Project'),
      parent: ref('Task', { acyclic: true }),
      file: ref('File'),
      files: [ref('File')],
      byName: { type: 'Map', of: ref('File') },
    },
    cache: { fileName: { type: 'String', path: 'file.name', readAccess: 'all' } },
    access: inProject,
  },
};

const [ANN, EVE] = [idOf(1), idOf(2)];
const [OURS, THEIRS] = [10, 20].map((n) => ({
  project: idOf(n),
  file: idOf(n + 1),
  task: idOf(n + 2),
}));
const NEW = idOf(30);

/** Eve's rows are live in the first world, deleted in the second, and absent from the third. */
async function seed({ Project, File, Task }, variant) {
  await Promise.all([Project, File, Task].map(({ collection }) => collection.deleteMany({})));
  for (const [user, { project, file, task }] of [
    [ANN, OURS],
    [EVE, THEIRS],
  ].slice(0, variant < 2 ? 2 : 1)) {
    const deleted = user === EVE && variant === 1;
    await Project.create({ _id: project, members: [user], deleted });
    await File.create({ _id: file, project, name: user, deleted });
    await Task.create({ _id: task, project, deleted });
  }
}

const either = (kind) => fc.constantFrom(OURS[kind], THEIRS[kind]);
const body = fc.oneof(
  either('project').map((project) => ({ project })),
  either('task').map((parent) => ({ parent })),
  either('file').chain((file) =>
    fc.constantFrom({ file }, { files: [file] }, { byName: { a: file } }),
  ),
);

const inOurs = (fields) => ({ _id: NEW, project: OURS.project, ...fields });
const CALLS = [
  ({ tasks }, fields) => tasks.create(inOurs(fields)),
  ({ tasks }, fields) => tasks.insertMany([inOurs(fields)]),
  ({ tasks }, fields) =>
    tasks.updateOne({ _id: NEW }, { project: OURS.project, ...fields }, { upsert: true }),
  ({ tasks }, fields, id) => tasks.findByIdAndUpdate(id, fields, { returnDocument: 'after' }),
  ({ tasks }, fields) => tasks.updateMany({}, fields),
  ({ tasks }, { file }, id) =>
    tasks.updateOne({ _id: id }, { $addToSet: { files: file ?? THEIRS.file } }),
  async ({ tasks }, fields, id) => (await tasks.findById(id))?.set(fields).save(),
  async ({ tasks }, fields, id) =>
    tasks.getUpdateValidation().validate(fields, { document: await tasks.findById(OURS.task), id }),
  ({ api }, fields, id) =>
    api.run(
      'mutation ($id: ID!, $input: TaskUpdateInput!) { updateTask(id: $id, input: $input) { fileName file { name } } }',
      { id, input: omit(fields, 'byName') },
    ),
];

const withoutTimes = (value) => JSON.stringify(value ?? null).replace(/"\d{4}-[\d-]+T[^"]+"/g, '0');
const answerOf = (run) =>
  Promise.resolve()
    .then(run)
    .then(withoutTimes, ({ name, message }) => `refused: ${name} ${message}`);

it('keeps two tenants apart through references and rules across them', async () => {
  const worlds = [];
  for (let i = 0; i < 3; i++) {
    const options = { connection: await connect(), checkReferences: true, rules: { member } };
    const models = defineModels(DEFINITIONS, options);
    worlds.push({ ...models, tasks: models.Task.as(as(ANN)), api: serve(models, as(ANN)) });
  }
  const [{ Project, File, Task }] = worlds;
  const seenByEve = async () => ({
    rows: await Promise.all(
      [Project, File, Task].map((model) =>
        model.findWithDeleted({ _id: Object.values(THEIRS) }).lean(),
      ),
    ),
    answer: json(await Project.as(as(EVE)).search({ include: 'tasks.file' })),
    plan: await (await File.findById(THEIRS.file)).planDelete(),
  });
  const outcomes = new Set();

  for (const call of CALLS) {
    const holds = async (fields, id) => {
      await Promise.all(worlds.map(seed));
      const before = await seenByEve();
      const answers = await Promise.all(
        worlds.map(async (world) => [
          await answerOf(() => call(world, fields, id)),
          await answerOf(() => world.tasks.search({ include: ['project.tasks', 'file', 'files'] })),
          await answerOf(async () =>
            (await world.Project.as(as(ANN)).findById(OURS.project)).delete(),
          ),
        ]),
      );
      expect(answers.slice(1)).toEqual([answers[0], answers[0]]);
      expect(await seenByEve()).toEqual(before);
      expect(answers[0][0]).not.toMatch(/Unknown type|TypeError/);
      outcomes.add(/^refused: (\w+)/.exec(answers[0][0])?.[1] ?? 'done');
    };
    const numRuns = Number(process.env.RUNS ?? 6);
    await fc.assert(fc.asyncProperty(body, either('task'), holds), {
      seed: CALLS.indexOf(call),
      numRuns,
      endOnFailure: true,
    });
  }
  expect([...outcomes].sort()).toEqual(['PermissionsError', 'ValidationError', 'done']);
}, 300_000);
