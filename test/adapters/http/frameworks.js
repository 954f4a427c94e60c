// The same small application on each framework: `state`, then `guard`, then `handle`.
const { bodyParser } = require('@koa/bodyparser');
const express = require('express');
const Koa = require('koa');
const forExpress = require('modeldef/express');
const forKoa = require('modeldef/koa');

function serveKoa({ state, guard, handle, onError = () => {} }) {
  const app = new Koa().on('error', onError);
  app.use(forKoa.errorHandler()).use(bodyParser());
  app.use((ctx, next) => {
    Object.assign(ctx.state, state);
    return next();
  });
  if (guard) app.use(guard);
  app.use(async (ctx) => {
    ctx.body = await handle({ body: ctx.request.body, query: ctx.query });
  });
  return app.callback();
}

function serveExpress({ state, guard, handle, onError = () => {} }) {
  const app = express().use(express.json());
  app.use((_req, res, next) => {
    Object.assign(res.locals, state);
    next();
  });
  if (guard) app.use(guard);
  app.use(async (req, res) => res.json(await handle(req)));
  return app.use(forExpress.errorHandler({ onError }));
}

module.exports = {
  Koa: { middleware: forKoa, serve: serveKoa },
  Express: { middleware: forExpress, serve: serveExpress },
};
