"""ssdfolio"""
