// A project tracker whose rules cross relations.
const { defineModels, ref } = require('./models');

const ME = { $context: 'authUser.id' };
const virtual = (name, foreignField, options) => ({
  type: 'Virtual',
  ref: name,
  foreignField,
  ...options,
});

const TRACKER = {
  User: {
    attributes: {
      name: 'String',
      tasks: virtual('Task', 'author'),
      taskCount: virtual('Task', 'author', { count: true }),
    },
  },
  Task: {
    rules: {
      member: { where: { 'project.members': ME } },
      lead: { where: { 'project.seats': { $elemMatch: { user: ME, role: 'admin' } } } },
    },
    attributes: {
      title: 'String',
      project: ref('Project', { required: true }),
      author: ref('User', { default: ME, writeAccess: 'none' }),
      status: {
        type: 'String',
        states: {
          initial: 'open',
          actions: { close: { from: 'open', to: 'done', access: 'lead' } },
        },
      },
    },
    access: {
      read: ['member', 'lead', 'staff'],
      create: 'member',
      update: ['member', 'lead'],
      delete: 'member',
      restore: 'lead',
    },
  },
  Project: {
    attributes: {
      name: 'String',
      members: [ref('User')],
      seats: virtual('Seat', 'project'),
    },
    access: { read: [{ where: { members: ME } }, { where: { 'seats.user': ME } }] },
  },
  Seat: { attributes: { project: ref('Project'), user: ref('User'), role: 'String' } },
  Note: { attributes: { text: 'String', task: ref('Task') } },
};

async function openTracker(connection, options) {
  const models = defineModels(TRACKER, { connection, ...options });
  await Promise.all(Object.values(models).map((model) => model.init()));
  return models;
}

const idOf = (n) => n.toString(16).padStart(24, '0');
const as = (id, scopes) => ({ authUser: { id: String(id) }, scopes });

module.exports = { ME, as, idOf, openTracker, virtual };
