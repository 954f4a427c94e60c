// A page of the tasks in one's own projects, beside code that looks those projects up first.
const { lodash } = require('../support/project');
const { insertRows, newIds, ref } = require('../support/stage');

const LIMIT = 50;
const LIVE = { deleted: false };

const DEFINITIONS = {
  User: { attributes: {} },
  Project: { attributes: { name: 'String', members: [ref('User')] } },
  Task: {
    attributes: { title: 'String', points: 'Number', project: ref('Project') },
    access: { read: { where: { 'project.members': { $context: 'authUser.id' } } } },
  },
};

const showTask = ({ _id, title, points, project, createdAt, updatedAt }) => ({
  id: _id.toHexString(),
  title,
  points,
  project: project.toHexString(),
  createdAt,
  updatedAt,
});

function byDriver(db, user) {
  const [projects, tasks] = [db.collection('projects'), db.collection('tasks')];
  return async () => {
    const own = await projects
      .find({ members: user, ...LIVE }, { projection: { _id: 1 } })
      .toArray();
    const filter = { project: { $in: lodash.map(own, '_id') }, ...LIVE };
    const [rows, total] = await Promise.all([
      tasks.find(filter, { sort: { _id: 1 }, limit: LIMIT, batchSize: LIMIT }).toArray(),
      tasks.countDocuments(filter),
    ]);
    return JSON.stringify({ data: rows.map(showTask), meta: { total, skip: 0, limit: LIMIT } });
  };
}

module.exports = {
  name: 'membership',
  title:
    'A page of 50 under a rule across a relation, for a member of 20 of 400 projects with 20,000 tasks',
  baseline: 'driver',
  ceiling: 1.3,
  warmUpCalls: 500,
  async prepare({ db, load, sized }) {
    const { Task } = await load(DEFINITIONS);
    const [users, projects] = [newIds(sized(100)), newIds(sized(400))];
    await insertRows(db.collection('projects'), projects.length, (i) => ({
      _id: projects[i],
      name: `Project ${i}`,
      members: lodash.times(5, (n) => users[(i + n) % users.length]),
    }));
    await insertRows(db.collection('tasks'), sized(20_000), (i) => ({
      title: `Task ${i}`,
      points: i % 13,
      project: projects[i % projects.length],
    }));
    const context = { authUser: { id: users[0].toHexString() } };
    return {
      contenders: {
        driver: () => byDriver(db, users[0]),
        modeldef: () => async () =>
          JSON.stringify(await Task.as(context).search({ limit: LIMIT }).serialize()),
      },
      outcome: (text) => JSON.parse(text),
    };
  },
};
