import mppwatch_agent

mppwatch_agent.run()
