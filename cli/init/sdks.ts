/** The npm and PyPI packages that call each service. */
export const SERVICE_SDKS: Record<string, RegExp> = {
  elastic: /^(@elastic\/elasticsearch|elasticsearch\d?|elasticsearch-dsl|langchain-elasticsearch)$/,
  stripe: /^(stripe|@stripe\/agent-toolkit|stripe-agent-toolkit)$/,
  slack: /^(@slack\/(web-api|bolt|webhook)|slack-(sdk|bolt)|slackclient)$/,
  salesforce: /^(jsforce|simple-salesforce)$/,
  calendar: /^(@googleapis\/calendar|googleapis|google-api-python-client|gcsa)$/,
  "zendesk-support": /^(node-zendesk|zenpy)$/,
  email: /^(agentmail|@googleapis\/gmail)$/,
  postgres: /^(pg|postgres|psycopg2?(-binary)?|asyncpg)$/,
};

/** The packages that call a model provider, by the variable that holds its key. */
export const MODEL_SDKS: Record<string, RegExp> = {
  OPENAI_API_KEY: /^(openai|openai-agents|@openai\/agents|@ai-sdk\/openai|@langchain\/openai|langchain-openai)$/,
  ANTHROPIC_API_KEY: /^(anthropic|@anthropic-ai\/sdk|@ai-sdk\/anthropic|@langchain\/anthropic|langchain-anthropic)$/,
  GEMINI_API_KEY: /^(@google\/genai|google-genai)$/,
};
